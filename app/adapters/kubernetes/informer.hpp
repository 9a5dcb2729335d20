#pragma once

#include "app/adapters/kubernetes/api.hpp"
#include "app/adapters/kubernetes/pod.hpp"

namespace curfew::kubernetes {

/// A store's pods, as one list and then one watch tell of them. It may lag behind the API server.
/// The watch ends by itself once nobody has asked for a while.
class informer : public std::enable_shared_from_this<informer> {
public:
  using listener = std::function<void(const session_id&)>;

  informer(const asio::any_io_executor& thread, std::shared_ptr<api> server, const store_id& owner,
           listener on_change);

  /// Waits for the first list. Throws `failure` if that has failed.
  task<> require_listed();
  /// Why it cannot follow the pods just now, if it cannot.
  [[nodiscard]] const std::optional<std::string>& trouble() const { return trouble_; }

  /// By name.
  [[nodiscard]] const std::map<std::string, pod>& all() const { return pods_; }
  /// Null if there is none. It lasts until the next `co_await`.
  [[nodiscard]] const pod* find(const std::string& name) const;
  /// Returns when that pod may have changed, and after a second at the latest.
  task<> await_change(std::string name);

  /// The listener hears no more.
  void close();

private:
  static task<> follow(std::shared_ptr<informer> self);
  task<> list();
  task<> watch();
  void take_event(const boost::json::value& event);
  /// Nothing for one that is gone.
  void note(const std::string& name, std::optional<pod> found);
  [[nodiscard]] bool is_wanted() const;

  asio::any_io_executor thread_;
  std::shared_ptr<api> server_;
  std::string selector_;
  listener on_change_;
  std::map<std::string, pod> pods_;
  /// Where the watch goes on. Empty if the pods must be listed first.
  std::string version_;
  std::unique_ptr<sandboxes::http_exchange> watch_;
  bool is_following_ = false;
  bool is_listed_ = false;
  std::optional<std::string> trouble_;
  steady::time_point asked_at_;
  condition settled_;
  std::multimap<std::string, std::weak_ptr<condition>> waiters_;
};

} // namespace curfew::kubernetes
