#include "store/items/fingerprint.hpp"

#include <xxhash.h>

#include <span>

namespace curfew::store {
namespace {

std::string_view or_empty(const std::optional<std::string>& text) {
  return text ? *text : std::string_view{};
}

fingerprint chain(const auto&... parts) {
  fingerprint hash = 0;
  ((hash = XXH3_64bits_withSeed(parts.data(), std::span{parts}.size_bytes(), hash)), ...);
  return hash != 0 ? hash : 1;
}

} // namespace

fingerprint text_fingerprint(const v1::item& item) {
  return text_size(item) > 0 ? chain(item.id, or_empty(item.title), or_empty(item.text)) : 0;
}

fingerprint vector_fingerprint(const v1::item& item) {
  return item.embedding.empty() ? 0 : chain(item.embedding);
}

std::size_t text_size(const v1::item& item) {
  return or_empty(item.title).size() + or_empty(item.text).size();
}

} // namespace curfew::store
