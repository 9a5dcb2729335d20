// What a field may hold. A request names these in its `limits`, which calls `field(member, rule)`
// in the order of checking. An optional that is absent passes. Sizes are in bytes, all text must be
// UTF-8, and a limit may rise in a later release but never falls.

#pragma once

#include <array>
#include <chrono>
#include <string_view>

namespace curfew::v1 {

template <class T>
concept has_limits = requires(const T& x) { x.limits([](const auto&, auto) {}); };

constexpr std::size_t max_item_id = 2048;
constexpr std::size_t max_label = 2048;
constexpr std::size_t max_labels = 1000;
constexpr std::size_t max_namespace = 128;
constexpr std::size_t max_tenant = 63;
constexpr std::size_t max_batch = 10'000;

} // namespace curfew::v1

namespace curfew::v1::must_be {

/// Text that is not empty.
struct name {
  std::size_t most = 256;
};

struct text {
  std::size_t most = 8192;
};

struct names {
  std::size_t count = 0;
  std::size_t most_each = 0;
};

struct small_map {
  static constexpr std::size_t entries = 256;
  static constexpr std::size_t bytes = std::size_t{64} << 10U;
};

struct one_of {
  std::array<std::string_view, 6> choices;
};

/// The name of something in the daemon's configuration.
enum class configured { policy, signal_type, resource_kind, profile, tenant };

/// From a millisecond to a hundred years.
struct time_span {};

struct wait {
  static constexpr std::chrono::milliseconds most = std::chrono::hours{1};
};

/// In the years 0000 to 9999.
struct date {};

struct positive {};

struct page_size {
  static constexpr std::size_t most = 1000;
};

/// The `next_cursor` of a list that goes by position.
struct cursor {};

/// The first digits of an id: so many that few sessions share them.
struct id_prefix {
  static constexpr std::size_t least = 4;
};

/// Types of event, with commas between them.
struct event_types {};

struct weight {
  static constexpr double most = 1e9;
};

/// Finite numbers, not all of them zero.
struct direction {
  static constexpr std::size_t most = 16'384;
};

/// A struct that keeps its own `limits`.
struct valid {};

/// One or more such structs, which are all that the request says.
struct batch {
  std::size_t most = 0;
};

/// Valid resources, each listed once.
struct resource_list {
  static constexpr std::size_t most = 1000;
};

/// A name that fits its kind's pattern, and cannot pass for an option of a command.
struct resource_id {
  static constexpr std::size_t most = 1024;
  std::string_view kind;
};

/// Present, unless the request has the other field.
struct given_unless {
  bool has_other = false;
  std::string_view other;
};

/// Present exactly if the profile ranks by likeness to an item.
struct example_for {
  std::string_view profile;
};

/// An absolute path in a sandbox.
struct path {
  static constexpr std::size_t most = 4095;
  bool of_file = false;
};

/// A program and its arguments.
struct command {
  /// Although it is a list.
  static constexpr bool required = true;
  static constexpr std::size_t arguments = 4096;
  /// What Linux allows one argument.
  static constexpr std::size_t bytes = (std::size_t{128} << 10U) - 1;
};

struct command_or_none {};

/// Letters, digits, ".", "_" and "-", and perhaps a tag of those after a colon. It is not an id.
struct snapshot_name {
  static constexpr std::size_t most = 128;
};

struct fork_count {
  static constexpr std::size_t most = 100;
};

/// Such as "*.example.com", "git.example.com:22" or "10.1.2.0/24:*".
struct egress_rules {
  static constexpr std::size_t most = 256;
};

/// Letters, digits, ".", "_" and "-".
struct secret_name {
  static constexpr std::size_t most = 128;
};

/// What a header can hold.
struct secret_value {
  static constexpr std::size_t most = 8192;
};

/// One or more egress rules that name hosts.
struct secret_hosts {
  /// Although it is a list.
  static constexpr bool required = true;
};

/// Each names hosts as a secret does, and has headers that are not about a request's framing.
struct header_rules {
  static constexpr std::size_t headers = 256;
};

/// What a request's Host can be.
struct host_header {};

/// From variables that a shell can name, to the names of secrets.
struct secret_variables {};

/// A small map of variables.
struct environment {};

/// A name or a number, and perhaps a group's after a colon.
struct user {};

/// From 1 to 65,535.
struct short_count {};

/// Such as "TERM".
struct unix_signal {};

/// Any bytes. HTTP streams a larger file.
struct file_content {
  static constexpr std::size_t most = std::size_t{16} << 20U;
};

} // namespace curfew::v1::must_be
