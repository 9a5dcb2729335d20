#include "store/etcd/etcd_log.hpp"

namespace curfew::store::etcd {
namespace {

/// A request to etcd may hold 1.5 MiB.
constexpr std::size_t part_bytes = std::size_t{1} << 20U;

constexpr int patience = 2;

} // namespace

std::optional<std::string> etcd_log::recover(log_index, const reader&) {
  return std::nullopt;
}

std::optional<std::string> etcd_log::append(log_index index, std::string_view batch) {
  try {
    if (deposed_ || !try_append(index, batch)) {
      deposed_ = true;
      return "this node no longer leads";
    }
  } catch (const unavailable& error) {
    return error.what();
  }
  // With its key, and the room that etcd's pages leave empty.
  room_ -= 2 * std::ssize(batch) + 256;
  return std::nullopt;
}

bool etcd_log::try_append(log_index index, std::string_view batch) {
  const auto key = keys_.log(index);
  const boost::json::array fence{created_at(keys_.leader(), term_), exists(keys_.log(index - 1)),
                                 created_at(key, 0)};
  log_entry next{static_cast<std::uint64_t>(term_)};
  const auto commit = [&](const std::string& at, std::string_view value) {
    return etcd_.commit({.conditions = fence, .then = {put(at, value)}, .otherwise = {get({key})}},
                        patience);
  };
  outcome result{.succeeded = true};
  for (; result.succeeded && batch.size() > part_bytes; batch.remove_prefix(part_bytes))
    result = commit(keys_.part(index, next.term, next.parts++), batch.substr(0, part_bytes));
  if (result.succeeded) {
    next.rest = batch;
    result = commit(key, encode(next));
  }
  // One term offers only one batch for each index, so this is an earlier try that went through.
  const auto& there = result.found[0];
  return result.succeeded || (!there.empty() && decode<log_entry>(there.front()).term == next.term);
}

} // namespace curfew::store::etcd
