#pragma once

#include <condition_variable>
#include <mutex>
#include <set>

namespace curfew::engine {

/// Has the threads that work on the same thing take turns.
template <class Key>
class turns {
public:
  class turn {
  public:
    turn(turns& among, Key subject) : all_{among}, subject_{std::move(subject)} {
      std::unique_lock lock{all_.mutex_};
      all_.ended_.wait(lock, [&] { return !all_.is_closed_ && !all_.busy_.contains(subject_); });
      all_.busy_.insert(subject_);
    }
    turn(const turn&) = delete;
    turn& operator=(const turn&) = delete;
    ~turn() {
      const std::scoped_lock lock{all_.mutex_};
      all_.busy_.erase(subject_);
      all_.ended_.notify_all();
    }

  private:
    turns& all_;
    Key subject_;
  };

  [[nodiscard]] turn take(Key subject) { return {*this, std::move(subject)}; }

  /// Waits for the turns under way, and keeps all later ones waiting for ever.
  void close() {
    std::unique_lock lock{mutex_};
    is_closed_ = true;
    ended_.wait(lock, [this] { return busy_.empty(); });
  }

private:
  std::mutex mutex_;
  std::condition_variable ended_;
  std::set<Key> busy_;
  bool is_closed_ = false;
};

} // namespace curfew::engine
