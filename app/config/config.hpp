#pragma once

#include "actors/runtime/logging.hpp"
#include "app/config/address.hpp"
#include "app/config/http_settings.hpp"
#include "messages/access.hpp"
#include "messages/settings.hpp"

#include <filesystem>
#include <vector>

namespace curfew {

/// An http:// or https:// URL without a path.
struct origin {
  std::string text;
};

struct origins {
  std::vector<std::string> urls;
};

/// A password, and where it came from.
struct password_file {
  std::filesystem::path file;
  std::string text;
};

struct cluster_settings {
  origins etcd;
  std::string name = "curfew";
  // By default, these three come from the addresses that it listens on.
  std::optional<std::string> node;
  std::optional<origin> advertise;
  std::optional<std::string> advertise_caf;
  duration lease_ttl = std::chrono::seconds{3};
  /// Unless given, it does if the etcd is Curfew's alone.
  flag_or_auto compact;
  net::tls_files tls;
  std::optional<std::string> user;
  std::optional<password_file> password;
};

struct preview_settings {
  std::optional<address> listen;
  std::string domain = "localhost";
  /// Where a proxy in front of the listener is reached. It takes the place of the domain.
  std::optional<origin> advertise;
  net::tls_files tls;
  bool allow_plaintext = false;

  /// For a listener that has got this port.
  [[nodiscard]] preview_origin origin_at(std::uint16_t port) const {
    if (const auto colon = advertise ? advertise->text.find(':') : 0; advertise)
      return {advertise->text.substr(0, colon), advertise->text.substr(colon + 3)};
    const bool secure = !tls.certificate.empty();
    return {secure ? "https" : "http",
            port == (secure ? 443 : 80) ? domain : domain + ':' + std::to_string(port)};
  }
};

struct e2b_settings {
  std::optional<address> listen;
  net::tls_files tls;
  bool allow_plaintext = false;
};

struct config {
  std::filesystem::path data_dir = "curfew-data";
  /// Empty for one in the data directory.
  std::filesystem::path key_file;
  http::settings http;
  std::optional<address> caf = address{"127.0.0.1", 7412};
  net::tls_files caf_tls;
  /// Whether the CAF port may be open without mutual TLS although there are tokens.
  bool caf_unauthenticated = false;
  /// How long a CAF peer may be silent before it counts as gone.
  time_limit connection_timeout = std::chrono::seconds{10};
  preview_settings preview;
  e2b_settings e2b;
  /// These two go into `rules.engines`.
  std::optional<engine_url> default_engine_url = usual_engine_url;
  duration engine_timeout = engine_settings{}.timeout;
  logging::level log_level = logging::level::info;
  std::optional<cluster_settings> cluster;
  /// Between two readings of the whole checkpoint.
  time_limit verify_interval = std::chrono::hours{24};
  service_settings service;
  reloadable_settings rules;
  std::vector<token> tokens;

  [[nodiscard]] bool opens_caf_port() const {
    return caf && (tokens.empty() || !caf_tls.ca.empty() || caf_unauthenticated);
  }
};

/// Why these settings would let strangers in, or leave clients without an address, if they would.
std::optional<std::string> exposure_of(const config& settings);

/// What is allowed in these settings, but is probably not meant or not safe.
std::vector<std::string> warnings_about(const config& settings);

/// TOML text, and the file to name in errors and to start relative paths from.
struct config_source {
  std::filesystem::path file;
  std::string text;
};

config_source read_config_source(const std::filesystem::path& file);

/// The defaults, overridden by each source in turn. Throws `input_error` with file, line and cause.
config load_config(const std::vector<config_source>& sources);

/// Every setting, as TOML that loads to the same config, but for secrets in URLs, which it hides.
std::string format_config(const config& settings);

/// Every key with its default and its meaning, a table to a paragraph.
std::string describe_settings();

/// The keys that differ and that a running daemon cannot change.
std::vector<std::string> keys_needing_restart(const config& running, const config& wanted);

} // namespace curfew
