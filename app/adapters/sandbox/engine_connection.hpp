#pragma once

#include "app/adapters/sandbox/backend.hpp"
#include "app/adapters/sandbox/transport.hpp"

namespace curfew::sandboxes {

/// One request to an engine, after which the connection may go on as a guest's stream.
class engine_connection : public guest_stream {
public:
  explicit engine_connection(asio::io_context& io)
      : transport_{std::make_shared<transport>(io)}, timer_{io} {}

  /// A request that changes something names its `leads`, which is asked last.
  task<> open(route& to, duration longest_silence, const leadership* leads);

  /// In place of what it was opened with.
  void allow_silence(duration longest) { longest_silence_ = longest; }

  /// For what the transport has thrown.
  [[nodiscard]] failure explain(const route& to, const boost::system::system_error& error) const;

  task<> write(std::string_view bytes) override { return transport_->write(bytes); }
  void close() override { transport_->close(); }

protected:
  /// Closes the connection if the engine is silent for too long from now on.
  void expect_progress();
  void expect_nothing() { timer_.cancel(); }

  std::shared_ptr<transport> transport_;

private:
  asio::steady_timer timer_;
  duration longest_silence_{};
};

/// Only the engine that made a container can say that it is gone. `found` is another's identity, or
/// its own.
void require_own_engine(const container_ref& container, const std::string& found,
                        const engine_settings& settings);

inline not_running removed_by_others() {
  return {container_state::absent,
          "the container has died: something other than Curfew removed it"};
}

} // namespace curfew::sandboxes
