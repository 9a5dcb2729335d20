#pragma once

#include "app/adapters/egress/tls.hpp"

namespace curfew::egress {

/// The certificate authority that one tenant's sandboxes trust. Its key follows from the seed, so
/// it is stored nowhere, and is the same on every node and after every restart.
class authority {
public:
  /// The seed is 32 bytes, in hex.
  explicit authority(const std::string& seed);

  /// As PEM.
  [[nodiscard]] std::string certificate() const;
  /// A server with a new certificate for that host.
  [[nodiscard]] openssl_ptr<SSL> server_for(const host& server) const;

private:
  openssl_ptr<EVP_PKEY> key_;
  openssl_ptr<EVP_PKEY> server_key_;
  openssl_ptr<X509> certificate_;
};

} // namespace curfew::egress
