#include "store/etcd/etcd_log.hpp"

#include <fmt/format.h>

namespace curfew::store::etcd {

std::optional<std::string> etcd_log::recover(log_index, const reader&) {
  return std::nullopt;
}

log_room etcd_log::room() const {
  if (room_ > 0)
    return log_room::ample;
  return room_ + slack_ > 0 ? log_room::reserve : log_room::none;
}

bool etcd_log::has_room_for(std::uint64_t bytes) const {
  return static_cast<std::int64_t>(bytes / 2 * 3) <= room_ + slack_;
}

std::optional<std::string> etcd_log::append(log_index index, std::string_view batch) {
  const auto hash = chained_hash(lineage_, batch);
  auto cause = attempt([&] {
    while (batch.size() - current_.bytes > part_bytes_)
      if (!add_part(current_, batch))
        return false;
    return add_entry(batch, hash);
  });
  if (!cause) {
    last_ = index;
    on_durable_(index, lineage_.emplace(curfew::lineage{hash, term_id_}));
    current_ = {};
  }
  return cause;
}

std::optional<std::string> etcd_log::stage(std::string_view start) {
  return attempt([&] { return add_part(staged_, start); });
}

std::optional<std::string> etcd_log::attempt(const std::function<bool()>& write) {
  constexpr std::size_t smallest_part = 256;
  while (!deposed_)
    try {
      if (write())
        return std::nullopt;
      deposed_ = true;
    } catch (const too_large& error) {
      if (part_bytes_ <= smallest_part)
        return error.what();
      part_bytes_ /= 2;
    } catch (const no_space& error) {
      set_room(0, 0);
      return error.what();
    } catch (const unavailable& error) {
      return error.what();
    }
  return "this node no longer leads";
}

bool etcd_log::add_part(upload& to, std::string_view whole) {
  if (to.name.empty())
    to = {keyspace::upload(last_ + 1, fmt::format("{}-{}", term_id_, ++uploads_)), last_ + 1};
  const auto part = whole.substr(to.bytes, part_bytes_);
  if (!fenced_put(to_.keys.part(to.name, to.parts), part).succeeded)
    return false;
  ++to.parts;
  to.bytes += part.size();
  return true;
}

bool etcd_log::add_entry(std::string_view batch, std::uint64_t hash) {
  log_entry next{term_id_, current_.parts, std::string{batch.substr(current_.bytes)}, hash};
  if (current_.parts > 0)
    next.upload = current_.name;
  for (const auto* open : {&current_, &staged_})
    if (!open->name.empty())
      next.parts_from = std::min(open->begun_at, next.parts_from.value_or(open->begun_at));
  const auto result = fenced_put(to_.keys.log(last_ + 1), encode(next));
  // If it is there, an earlier try went through.
  const auto& there = result.found[0];
  return result.succeeded ||
         (!there.empty() && decode<log_entry>(there.front()).lineage() == next.lineage());
}

outcome etcd_log::fenced_put(const std::string& key, std::string_view value) {
  constexpr int timeout_factor = 2;
  const auto& keys = to_.keys;
  auto result =
      to_.etcd.commit({.conditions = {is_on_lease(keys.leader(), lease_), exists(keys.log(last_)),
                                      modified_at(keys.log(last_ + 1), 0)},
                       .then = {put(key, value)},
                       .otherwise = {get({keys.log(last_ + 1)})}},
                      timeout_factor);
  // With its key, and the room that etcd's pages leave empty.
  room_ -= 2 * std::ssize(value) + 256;
  return result;
}

} // namespace curfew::store::etcd
