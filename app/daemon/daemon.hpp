#pragma once

#include "app/config/config.hpp"

#include <memory>

namespace curfew {

/// The service on the host's clock and disk, behind its ports.
class daemon {
public:
  /// Returns once it answers. Throws `std::runtime_error` with one line for the operator.
  explicit daemon(const config& given);

  /// Returns once every thread has ended and the store is closed.
  ~daemon();

  [[nodiscard]] address http_address() const;
  [[nodiscard]] std::optional<address> caf_address() const;
  [[nodiscard]] std::optional<address> preview_address() const;
  [[nodiscard]] std::optional<address> e2b_address() const;

  /// Takes the rules and the tokens, and closes a CAF port that would now go round them.
  void reload(const config& settings);

  /// Returns once all that was accepted is answered, durable and checkpointed. Exits the process
  /// instead if the log stays stalled.
  void shut_down();

private:
  struct parts;
  std::unique_ptr<parts> parts_;
};

} // namespace curfew
