// What the daemon asks of the built-in engine. docs/formats.md describes the protocol. No call
// names a path of the host, a mount or a flag.

#pragma once

#include "messages/fleet.hpp"
#include "messages/stock_images.hpp"
#include "messages/v1/images.hpp"
#include "messages/v1/tagged.hpp"

namespace curfew {

BOOST_DESCRIBE_STRUCT(engine_description, (), (identity, concurrent_starts, can_freeze))
BOOST_DESCRIBE_STRUCT(snapshot_details, (), (bytes, has_memory, image))
BOOST_DESCRIBE_STRUCT(labelled_container, (), (id, name, session, engine, state, is_warm, image_id))

} // namespace curfew

namespace curfew::engine {

struct describe {};
BOOST_DESCRIBE_STRUCT(describe, (), ())

/// Replaces the session's container, if it has one. A limit of 0 is off, and an empty text is the
/// image's or the engine's choice. The connection goes on as the guest's stream.
struct create {
  session_id session;
  store_id owner;
  bool is_warm = false;
  std::string image;
  std::uint64_t millicpus = 0;
  std::uint64_t memory = 0;
  std::uint64_t pids = 0;
  std::uint64_t disk = 0;
  std::string user;
  std::string cwd;
  v1::string_map env;
  std::vector<std::string> capabilities;
  bool sudo = false;
  std::string runtime;
  /// It takes the place of the image.
  std::optional<snapshot_id> snapshot;
  /// Its connections and its DNS queries go to the guest.
  std::optional<bool> redirects;
};
BOOST_DESCRIBE_STRUCT(create, (),
                      (session, owner, is_warm, image, millicpus, memory, pids, disk, user, cwd,
                       env, capabilities, sudo, runtime, snapshot, redirects))

/// The numbers are on the wire. After the first two, the connection goes on as a guest's stream.
enum class action : std::uint8_t {
  start,
  connect,
  inspect,
  freeze,
  thaw,
  stop,
  remove,
  hibernate,
  measure
};

struct act {
  engine::action action = action::inspect;
  session_id session;
  /// If it is given, a container with another id counts as absent.
  std::optional<std::string> id;
  /// For `connect`: the guest's number, and its user.
  std::uint64_t guest = 0;
  std::string user;
};
BOOST_DESCRIBE_STRUCT(act, (), (action, session, id, guest, user))

struct list_containers {
  store_id owner;
};
BOOST_DESCRIBE_STRUCT(list_containers, (), (owner))

/// `id` is the container's, as in `act`.
struct take_snapshot {
  session_id session;
  std::optional<std::string> id;
  snapshot_id snapshot;
  bool takes_memory = false;
};
BOOST_DESCRIBE_STRUCT(take_snapshot, (), (session, id, snapshot, takes_memory))

struct remove_snapshot {
  snapshot_id snapshot;
};
BOOST_DESCRIBE_STRUCT(remove_snapshot, (), (snapshot))

/// It has an answer for each `piece` of the archive, and then one without.
struct export_snapshot {
  snapshot_id snapshot;
};
BOOST_DESCRIBE_STRUCT(export_snapshot, (), (snapshot))

struct import_snapshot {
  snapshot_id snapshot;
};
BOOST_DESCRIBE_STRUCT(import_snapshot, (), (snapshot))

/// The archive of an import follows it as messages, of which an empty one is the last.
using call = std::variant<std::monostate, describe, create, act, list_containers, v1::list_images,
                          v1::pull_image, v1::import_image, v1::remove_image, take_snapshot,
                          remove_snapshot, export_snapshot, import_snapshot>;

struct answer {
  engine_description engine;
  std::optional<v1::problem> problem;
  /// A call on a container gives that one, unless it is absent.
  std::vector<labelled_container> containers;
  std::vector<v1::image> images;
  /// Of one that has been taken or imported, unless its container is absent.
  std::optional<snapshot_details> snapshot;
  std::optional<std::string> piece;
  /// After `measure`, unless it has no processes to speak of.
  std::optional<resource_use> use;
  /// After `inspect`, if it has stopped without being told to.
  std::optional<death_cause> death;
};
BOOST_DESCRIBE_STRUCT(answer, (),
                      (engine, problem, containers, images, snapshot, piece, use, death))

/// A message goes behind its length, which is big-endian.
constexpr std::size_t length_bytes = 4;
constexpr std::size_t max_call_bytes = std::size_t{1} << 20U;
constexpr std::size_t max_answer_bytes = std::size_t{64} << 20U;

inline std::string with_length(std::string_view message) {
  std::string bytes;
  for (const unsigned shift : {24U, 16U, 8U, 0U})
    bytes += static_cast<char>(message.size() >> shift);
  return bytes.append(message);
}

inline std::size_t length_in(std::string_view bytes) {
  std::size_t length = 0;
  for (const unsigned char byte : bytes.substr(0, length_bytes))
    length = length << 8U | byte;
  return length;
}

} // namespace curfew::engine

template <>
struct curfew::tagged::layout<curfew::engine::call>
    : curfew::tagged::one_field_of<curfew::engine::call> {};
