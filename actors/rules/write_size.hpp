// About how many bytes a request or a record takes in the log.

#pragma once

#include "messages/v1/items.hpp"
#include "store/items/fingerprint.hpp"

namespace curfew {

std::size_t bytes_of(const auto& write) {
  constexpr std::size_t overhead = 48;
  std::size_t bytes = overhead;
  if constexpr (requires { write.signals; }) {
    for (const auto& signal : write.signals) {
      bytes += overhead + signal.type.size() + signal.item.size();
      if constexpr (requires { signal.annotation; })
        bytes += signal.annotation ? signal.annotation->size() : 0;
    }
  } else if constexpr (requires { write.items; }) {
    for (const v1::item& item : write.items) {
      bytes += sizeof item + item.id.size() + store::text_size(item) +
               item.embedding.size() * sizeof(float) + item.creator.value_or("").size();
      for (const auto& tag : item.tags)
        bytes += tag.size();
    }
  } else if constexpr (requires { write.resources; }) {
    for (const auto& resource : write.resources)
      bytes += resource.id.size();
    for (const auto* pairs : {&write.metadata, &write.capabilities, &write.env})
      for (const auto& [name, value] : *pairs)
        bytes += name.size() + value.size();
  }
  return bytes;
}

} // namespace curfew
