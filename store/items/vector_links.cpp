#include "store/items/vector_links.hpp"

#include <algorithm>
#include <bit>
#include <utility>

namespace curfew::store {
namespace {

/// The length rounded up to eight significant bits.
double class_of(const entry& item) {
  constexpr auto lower_bits = (std::uint64_t{1} << 45U) - 1;
  return std::bit_cast<double>(std::bit_cast<std::uint64_t>(item.length) | lower_bits);
}

} // namespace

std::span<const entry* const> vector_links::owners_of(fingerprint label) const {
  const auto found = owners_.find(label);
  if (found == owners_.end())
    return {};
  return {found->second.data(), found->second.size()};
}

embedding_view vector_links::waiting_for(fingerprint label) const {
  const auto found = positions_.find(label);
  return found != positions_.end() ? waiting_[found->second].values : embedding_view{};
}

void vector_links::link(const entry& owner, embedding_view values) {
  auto& owners = owners_[owner.vector];
  if (owners.empty() && !values.empty()) {
    positions_.emplace(owner.vector, waiting_.size());
    waiting_.push_back({owner.vector, unit(values)});
  }
  owners.push_back(&owner);
  by_length_[class_of(owner)].insert(&owner);
}

void vector_links::unlink(const entry& owner) {
  const auto found = owners_.find(owner.vector);
  if (found == owners_.end())
    return;
  const auto peers = by_length_.find(class_of(owner));
  peers->second.erase(&owner);
  if (peers->second.empty())
    by_length_.erase(peers);
  auto& owners = found->second;
  owners.erase(std::find(owners.begin(), owners.end(), &owner));
  if (!owners.empty())
    return;
  owners_.erase(found);
  if (!stop_waiting(owner.vector))
    discard(owner.vector);
}

vector_work vector_links::take_work(std::size_t most) {
  const auto count = static_cast<std::ptrdiff_t>(std::min(most, waiting_.size()));
  return {std::exchange(outdated_, {}), {waiting_.end() - count, waiting_.end()}};
}

void vector_links::finish(const vector_work& done) {
  for (const auto& added : done.to_add)
    if (!stop_waiting(added.label))
      discard(added.label);
}

bool vector_links::stop_waiting(fingerprint label) {
  const auto found = positions_.find(label);
  if (found == positions_.end())
    return false;
  const auto position = found->second;
  std::swap(waiting_[position], waiting_.back());
  positions_[waiting_[position].label] = position;
  positions_.erase(label);
  waiting_.pop_back();
  return true;
}

} // namespace curfew::store
