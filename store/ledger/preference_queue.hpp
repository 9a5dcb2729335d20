#pragma once

#include "messages/records.hpp"
#include "store/items/preference.hpp"

#include <list>
#include <unordered_map>

namespace curfew::store {

/// What one ended session, or one recorded signal, has yet to do to its user's preference.
struct preference_update {
  std::variant<session_id, recorded_signal> source;
  wall_time logged_at;
  /// As `progress` had these two then.
  bool has_dimension = false;
  std::optional<std::uint64_t> embedding_space;
  /// How many changes of items had come before it.
  std::uint64_t item_changes = 0;
  /// Rises with each update, from 1.
  std::uint64_t number = 0;

  /// Once it has begun.
  struct work {
    interests left;
    blend direction;
    preference_step gist;
  };
  std::unique_ptr<work> begun;
};

/// Learning reads every item that was signalled, which takes too long to do as a batch is applied.
/// So it is put off, each user's in the log's order, and sees the items as they were at its place
/// in the log. The result is then the same whenever it is done, on every node and in every replay.
/// A `user_id` here is a `keys::user`.
class preference_queue {
public:
  /// Nothing stands for what the latest checkpoint has.
  using earlier_embedding = std::optional<embedding>;

  [[nodiscard]] bool empty() const { return by_user_.empty(); }
  [[nodiscard]] bool has(const std::string& user_id) const { return by_user_.contains(user_id); }
  [[nodiscard]] std::uint64_t last_number() const { return last_number_; }
  /// The number of the user's next update, or one beyond all.
  [[nodiscard]] std::uint64_t next_of(const std::string& user_id) const {
    const auto found = by_user_.find(user_id);
    return found != by_user_.end() ? found->second.front().number : UINT64_MAX;
  }
  /// How many come from recorded signals.
  [[nodiscard]] std::size_t of_signals() const { return of_signals_; }
  [[nodiscard]] const std::string& any_user() const { return by_user_.begin()->first; }

  void push(const std::string& user_id, preference_update next) {
    next.item_changes = item_changes_;
    next.number = ++last_number_;
    of_signals_ += std::holds_alternative<recorded_signal>(next.source) ? 1 : 0;
    by_user_[user_id].push_back(std::move(next));
  }

  [[nodiscard]] preference_update& front(const std::string& user_id) {
    return by_user_.at(user_id).front();
  }

  void pop(const std::string& user_id) {
    const auto found = by_user_.find(user_id);
    of_signals_ -= std::holds_alternative<recorded_signal>(found->second.front().source) ? 1 : 0;
    found->second.pop_front();
    if (found->second.empty())
      by_user_.erase(found);
    if (empty())
      replaced_.clear();
  }

  /// An item that had this embedding is about to be written or deleted.
  void keep(const std::string& item_id, earlier_embedding before) {
    replaced_[item_id].emplace(++item_changes_, std::move(before));
  }

  /// The item's embedding as the update must see it, or null if the item has not changed since.
  [[nodiscard]] const earlier_embedding* kept_for(const preference_update& next,
                                                  const std::string& item_id) const {
    const auto versions = replaced_.find(item_id);
    if (versions == replaced_.end())
      return nullptr;
    const auto found = versions->second.upper_bound(next.item_changes);
    return found != versions->second.end() ? &found->second : nullptr;
  }

private:
  std::unordered_map<std::string, std::list<preference_update>> by_user_;
  /// By item, and then by the number of the change that replaced it.
  std::unordered_map<std::string, std::map<std::uint64_t, earlier_embedding>> replaced_;
  std::uint64_t item_changes_ = 0;
  std::uint64_t last_number_ = 0;
  std::size_t of_signals_ = 0;
};

} // namespace curfew::store
