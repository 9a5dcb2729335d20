#pragma once

#include "curfew/v1/replies.hpp"

#include <stdexcept>
#include <variant>

namespace curfew {

/// A `T`, or the problem that prevented it.
template <class T>
class [[nodiscard]] result {
public:
  result(T value) : content_{std::move(value)} {}
  result(v1::problem refusal) : content_{std::move(refusal)} {}

  explicit operator bool() const { return std::holds_alternative<T>(content_); }

  /// These throw `std::runtime_error`, with the problem's code and detail, if there is no value.
  T& operator*() & { return value_of(*this); }
  const T& operator*() const& { return value_of(*this); }
  T operator*() && { return std::move(value_of(*this)); }
  T* operator->() { return &value_of(*this); }
  const T* operator->() const { return &value_of(*this); }

  /// Throws `std::bad_variant_access` if there is a value.
  [[nodiscard]] const v1::problem& problem() const { return std::get<v1::problem>(content_); }

private:
  static auto& value_of(auto& self) {
    if (!self)
      throw std::runtime_error{self.problem().code + ": " + self.problem().detail};
    return std::get<T>(self.content_);
  }

  std::variant<T, v1::problem> content_;
};

} // namespace curfew
