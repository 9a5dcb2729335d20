#pragma once

#include "app/posix/tasks.hpp"
#include "messages/egress/host.hpp"

#include <map>

namespace curfew::egress {

using address_list = std::vector<ip_address>;

/// Looks names up as any program on this machine would. Each sandbox has its own, with a few
/// threads, so names that take long delay no other sandbox.
class resolver {
public:
  explicit resolver(const asio::any_io_executor& thread) : thread_{thread}, finished_{thread} {}

  /// Empty if it has none.
  task<address_list> addresses_of(std::string name);

private:
  struct lookup {
    /// Nothing while it is under way.
    std::optional<address_list> found;
    steady::time_point at;
  };

  task<address_list> ask_system(std::string name);

  asio::any_io_executor thread_;
  std::map<std::string, std::shared_ptr<lookup>> recent_;
  std::size_t under_way_ = 0;
  condition finished_;
};

/// As `class_of`, but it knows this machine's addresses.
address_class class_here(const ip_address& address);

} // namespace curfew::egress
