#pragma once

#include "actors/shared/container_engine.hpp"
#include "app/adapters/sandbox/link.hpp"

namespace curfew::sandboxes {

/// One session's container, and the links to its guests. Guest 0 runs as the container's own user,
/// and each other user has a guest of its own, so no guest needs the right to change users.
class sandbox : public std::enable_shared_from_this<sandbox> {
public:
  sandbox(const asio::any_io_executor& thread, const sandbox_address& where);
  sandbox(const sandbox&) = delete;
  sandbox& operator=(const sandbox&) = delete;
  ~sandbox() { disconnect("the session has ended"); }

  /// Takes the settings of the moment. If they name another engine, the links are closed.
  void use(std::shared_ptr<backend> engine, const engine_settings& settings);

  /// Returns the container's id once its guest has answered, and is seen to have its limits.
  task<std::string> start(const sandbox_policy& limits, const store_id& owner);

  /// Connects if need be. Throws `refusal` if there is no such guest.
  task<std::shared_ptr<link>> guest(std::size_t number, const sandbox_policy& limits);

  /// Throws `refusal` if the container has no such user.
  task<std::size_t> number_of(const std::optional<std::string>& user, const sandbox_policy& limits);

  /// Once guest 0 has been reached.
  [[nodiscard]] std::size_t guests() const { return greeting_.other_users.size() + 1; }

  /// The failure says what has become of it.
  task<> require_running();

  [[nodiscard]] duration patience() const { return settings_.timeout; }

  void disconnect(const std::string& cause);

private:
  struct slot {
    std::shared_ptr<link> open;
    bool is_connecting = false;
    /// Of the latest attempt.
    std::exception_ptr failure;
  };

  /// A task of its own, since many calls wait for it and any of them may be cancelled.
  static task<> connect(std::shared_ptr<sandbox> self, std::size_t number, byte_size memory);
  task<> try_to_connect(std::size_t number, byte_size memory);
  task<> greet(std::size_t number, std::unique_ptr<guest_stream> stream, byte_size memory);
  void note(const std::string& greeting);

  asio::any_io_executor thread_;
  std::shared_ptr<backend> engine_;
  engine_settings settings_;
  container_ref container_;
  std::array<slot, guest::max_users + 1> slots_;
  condition connected_;
  guest::greeting greeting_;
};

} // namespace curfew::sandboxes
