#pragma once

#include "app/cli/script/stage.hpp"
#include "app/config/address.hpp"

#include <curfew/client.hpp>

namespace curfew::script {

/// A running daemon, on its own clock. Throws `std::runtime_error` if it cannot be reached.
class remote_stage final : public stage {
public:
  explicit remote_stage(address daemon) : daemon_{std::move(daemon)} {}

  void send(const std::string& client, v1::request request, reply_handler on_reply) override;
  std::optional<v1::notice> next_notice(const std::string& client, duration wait) override;
  void disconnect(const std::string& client) override { clients_.erase(client); }
  void advance(duration span) override;
  [[nodiscard]] duration patience() const override { return std::chrono::seconds{10}; }

private:
  curfew::client& connected(const std::string& name);

  address daemon_;
  std::map<std::string, curfew::client> clients_;
};

} // namespace curfew::script
