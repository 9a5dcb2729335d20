// The indexes know content by its hash. An entry with the hash that an item has now is right
// whatever the index has been through, so no index needs to know its position in the log.

#pragma once

#include "messages/v1/items.hpp"

namespace curfew::store {

/// Of an item's id and text, or of its embedding. Zero if the item lacks that part.
using fingerprint = std::uint64_t;

fingerprint text_fingerprint(const v1::item& item);
fingerprint vector_fingerprint(const v1::item& item);

/// Of the title and the text together.
std::size_t text_size(const v1::item& item);

} // namespace curfew::store
