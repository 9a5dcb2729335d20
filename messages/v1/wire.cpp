#include "wire.hpp"

#include "tagged.hpp"

namespace curfew::v1 {

std::string to_wire(message_pointer source) {
  return std::visit([](const auto* x) { return tagged::encode(*x); }, source);
}

bool from_wire(std::string_view bytes, message_pointer target) {
  return std::visit(
      [&]<class T>(T* x) {
        auto decoded = tagged::decode<T>(bytes);
        if (decoded)
          *x = std::move(*decoded);
        return decoded.has_value();
      },
      target);
}

} // namespace curfew::v1
