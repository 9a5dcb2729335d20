#pragma once

#include "app/cli/script/stage.hpp"
#include "app/config/address.hpp"

#include <curfew/client.hpp>

namespace curfew::script {

/// A running daemon, on its own clock. Throws `std::runtime_error` if it cannot be reached.
class remote_stage final : public stage {
public:
  explicit remote_stage(address daemon);
  ~remote_stage() override;

  void send(const std::string& client, v1::request request, reply_handler on_reply) override;
  void follow(const std::string& client, const v1::feed_request& request,
              reply_handler on_reply) override;
  std::optional<v1::notice> next_notice(const std::string& client, duration wait) override;
  std::optional<feed_entry> next_event(const std::string& client, duration wait) override;
  void disconnect(const std::string& client) override;
  void advance(duration span) override;
  [[nodiscard]] duration timeout() const override { return std::chrono::seconds{10}; }

private:
  struct subscribers;

  curfew::client& connected(const std::string& name);

  address daemon_;
  std::map<std::string, curfew::client> clients_;
  /// Made for the first subscription, since a `curfew::client` takes none.
  std::unique_ptr<subscribers> subscribers_;
};

} // namespace curfew::script
