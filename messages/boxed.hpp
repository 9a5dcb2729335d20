#pragma once

#include <memory>
#include <optional>

namespace curfew {

/// An optional whose value is on the heap, so that an absent one takes eight bytes.
template <class T>
class boxed {
public:
  boxed() = default;

  template <class Source>
    requires std::convertible_to<Source, T>
  boxed(Source value) : value_{std::make_unique<T>(std::move(value))} {}

  boxed(const std::optional<T>& source) : boxed{source ? boxed{*source} : boxed{}} {}
  boxed(const boxed& other) : boxed{other ? boxed{*other} : boxed{}} {}
  boxed(boxed&&) noexcept = default;
  ~boxed() = default;

  boxed& operator=(boxed other) noexcept {
    value_.swap(other.value_);
    return *this;
  }

  T& emplace() { return *(value_ = std::make_unique<T>()); }

  [[nodiscard]] bool has_value() const { return value_ != nullptr; }
  explicit operator bool() const { return has_value(); }
  const T& operator*() const { return *value_; }
  const T* operator->() const { return value_.get(); }

  [[nodiscard]] const T& value() const {
    return value_ ? *value_ : throw std::bad_optional_access{};
  }
  [[nodiscard]] std::optional<T> unboxed() const {
    return value_ ? std::optional{*value_} : std::nullopt;
  }

private:
  std::unique_ptr<T> value_;
};

} // namespace curfew
