// What the daemon asks of the guest, its program in each sandbox, and what comes back.
//
// A guest outlives an upgrade of the daemon. So fields and calls are only ever appended, and a
// number keeps its meaning.

#pragma once

#include "messages/guest/frames.hpp"
#include "messages/v1/sandboxes.hpp"
#include "messages/v1/tagged.hpp"

namespace curfew::guest {

using v1::milliseconds;

/// Every process that a command starts inherits this variable, which tells whose it is.
constexpr std::string_view mark_variable = "CURFEW_EXEC_ID";

/// The engine sets this for a bridge into a copy of a sandbox, which gives the copy that name.
constexpr std::string_view host_name_variable = "CURFEW_HOST_NAME";

/// Where a pod has the guest.
constexpr std::string_view pod_program = "/.curfew/guest";

/// For a pod: addresses that it must not be able to reach, each followed by a port, with blanks
/// between all of them.
constexpr std::string_view probe_variable = "CURFEW_PROBE";

/// On the container's loopback, if it has a gateway.
constexpr std::uint16_t gateway_port = 7408;
/// The gateway's authority alone, and among all that the system trusts.
constexpr std::string_view authority_file = "/usr/local/share/ca-certificates/curfew.crt";
constexpr std::string_view trusted_bundle = "/etc/ssl/certs/ca-certificates.crt";

/// Of each stream of an exec, the first and the last so many bytes are kept.
constexpr std::size_t max_output_head = std::size_t{1} << 20U;
constexpr std::size_t max_output_tail = std::size_t{64} << 10U;
/// Of a process, the last so many.
constexpr std::size_t max_process_output = std::size_t{1} << 20U;
/// Of a process's command, a status shows the first so many.
constexpr std::size_t max_command_shown = 8192;
/// Of the commands that are kept, a guest remembers so many that have ended.
constexpr std::size_t max_ended_commands = 1024;
constexpr std::size_t max_listing_bytes = std::size_t{1} << 20U;
/// A file's metadata is the extended attributes whose names begin so, which is where E2B has it.
constexpr std::string_view metadata_prefix = "user.e2b.";
/// Besides the sandbox's own user.
constexpr std::size_t max_users = 7;

constexpr std::size_t listing_cost_of(std::string_view name) {
  return name.size() + 10;
}

// What comes back.

enum class fault : std::uint8_t { failed, not_found, invalid, conflict, limit, no_space };

struct failure {
  guest::fault fault = fault::failed;
  std::string detail;
  /// The request's field that is `invalid`.
  std::string field;
  /// Of an input that is still open.
  std::optional<std::uint64_t> bytes_taken;
  /// The user lacks the right.
  std::optional<bool> is_denied;
};
BOOST_DESCRIBE_STRUCT(failure, (), (fault, detail, field, bytes_taken, is_denied))

struct result {
  std::optional<guest::failure> failure;
  /// Of the type that the call names.
  std::string answer;
};
BOOST_DESCRIBE_STRUCT(result, (), (failure, answer))

struct greeting {
  std::uint64_t uid = 0;
  /// The number, if /etc/passwd has none.
  std::string user_name;
  /// Those who have a guest of their own, which is number 1 for the first. Each is a uid, and
  /// perhaps a gid after a colon.
  std::vector<std::string> other_users;
  /// A bit for each that the container may have.
  std::uint64_t capabilities = 0;
  /// Keeps the place of a field that is no longer read.
  std::uint64_t retired = 0;
  /// Of "memory", "pids" and "cpus", those for which the kernel allows more than the `hello` says.
  std::vector<std::string> unenforced;
  /// Chosen at random when the guest starts, and never 0.
  std::uint64_t boot = 0;
  /// Where commands start.
  std::optional<std::string> directory;
  /// In the answer to `add_user`: the guest's own uid, or one of `other_users`.
  std::optional<std::string> added_user;
  /// One of the `probe_variable` that it could reach before it began to serve.
  std::optional<std::string> reachable;
};
BOOST_DESCRIBE_STRUCT(greeting, (),
                      (uid, user_name, other_users, capabilities, retired, unenforced, boot,
                       directory, added_user, reachable))

enum class stream : std::uint8_t { out, error, terminal, out_tail, error_tail };

struct output {
  guest::stream stream = stream::out;
  std::string bytes;
  /// The start of a UTF-8 character that this stream of a process had left unfinished before.
  std::string carried;
};
BOOST_DESCRIBE_STRUCT(output, (), (stream, bytes, carried))

struct ending {
  std::uint64_t exit_code = 0;
  bool timed_out = false;
  bool out_of_memory = false;
  std::optional<milliseconds> took;
  /// The one that has killed it.
  std::optional<std::uint64_t> signal;
  /// The guest has sent that, at a call's request.
  std::optional<bool> was_cancelled;
  /// Of a command that was kept, and has had to make room for later ones.
  std::optional<bool> lacks_output;
};
BOOST_DESCRIBE_STRUCT(ending, (),
                      (exit_code, timed_out, out_of_memory, took, signal, was_cancelled,
                       lacks_output))

struct process_status {
  std::string id;
  std::vector<std::string> command;
  std::uint64_t pid = 0;
  v1::instant started_at;
  std::optional<guest::ending> ending;
  bool has_terminal = false;
};
BOOST_DESCRIBE_STRUCT(process_status, (), (id, command, pid, started_at, ending, has_terminal))

struct output_span {
  /// How many bytes the process had written before the first that was sent.
  std::uint64_t start = 0;
  bool is_last = false;
};
BOOST_DESCRIBE_STRUCT(output_span, (), (start, is_last))

struct file_status {
  std::string name;
  std::uint64_t mode = 0;
  std::uint64_t size = 0;
  v1::instant modified_at;
  /// These four only with `details`.
  std::string owner;
  std::string group;
  std::optional<std::string> target;
  v1::string_map metadata;
  /// Of the first byte that a read sends.
  std::optional<std::uint64_t> offset;
};
BOOST_DESCRIBE_STRUCT(file_status, (),
                      (name, mode, size, modified_at, owner, group, target, metadata, offset))

struct listing_end {
  bool truncated = false;
  /// Then: the name that the next page follows.
  std::optional<std::string> last;
};
BOOST_DESCRIBE_STRUCT(listing_end, (), (truncated, last))

// The calls.

/// 0 stands for none.
struct resource_limits {
  std::uint64_t millicpus = 0;
  std::uint64_t memory = 0;
  std::uint64_t pids = 0;
};
BOOST_DESCRIBE_STRUCT(resource_limits, (), (millicpus, memory, pids))

/// Notes that this user gets a guest. Answer: `greeting`.
struct add_user {
  std::string name;
};
BOOST_DESCRIBE_STRUCT(add_user, (), (name))

struct command {
  std::vector<std::string> words;
  std::optional<std::string> cwd;
  v1::string_map env;
  std::optional<milliseconds> timeout;
  std::string mark;
  /// Its timeout kills only its own process.
  std::optional<bool> spares_children;
};
BOOST_DESCRIBE_STRUCT(command, (), (words, cwd, env, timeout, mark, spares_children))

/// Runs a command that lasts no longer than the call. Data in: its input. Data out: `output`, the
/// first at once. Answer: `ending`.
struct run {
  guest::command command;
  bool has_input = false;
  /// It begins once all its input has come, and then outlives the call. So does its result.
  std::optional<bool> is_kept;
};
BOOST_DESCRIBE_STRUCT(run, (), (command, has_input, is_kept))

/// Waits for a command that is kept. Data out and answer: as for `run`.
struct join {
  std::string mark;
};
BOOST_DESCRIBE_STRUCT(join, (), (mark))

/// Kills commands by their marks, even those that no guest knows of.
struct kill_commands {
  std::vector<std::string> marks;
};
BOOST_DESCRIBE_STRUCT(kill_commands, (), (marks))

/// Its id is the command's mark. Answer: `process_status`.
struct start {
  guest::command command;
  bool keeps_input = false;
  std::optional<v1::terminal_size> terminal;
  std::optional<std::string> nonce;
  std::optional<milliseconds> reader_timeout;
  std::uint64_t max_processes = 0;
  std::uint64_t running_elsewhere = 0;
};
BOOST_DESCRIBE_STRUCT(start, (),
                      (command, keeps_input, terminal, nonce, reader_timeout, max_processes,
                       running_elsewhere))

/// How a program's connection comes to the guest: by its variables, or by the engine's doing.
enum class gateway_mode : std::uint8_t { proxy, redirect };

/// The first on a stream. It ends any earlier stream, with all of its calls. Answer: `greeting`.
struct hello {
  /// For the output of all processes together.
  std::uint64_t output_bytes = 0;
  /// Rises with each daemon that serves the store. A lower one than the last is refused.
  std::uint64_t term = 0;
  /// For another user's guest: as the first one's greeting has it.
  std::optional<std::string> directory;
  resource_limits limits;
  /// The session's id. A guest that has been told another is a copy, and takes a new `boot`.
  std::optional<std::string> session;
  /// A process that the guest starts once in its life.
  std::optional<guest::start> start;
  /// For all commands, unless they have their own.
  v1::string_map env;
  /// With this, the guest listens on the `gateway_port`.
  std::optional<gateway_mode> gateway;
};
BOOST_DESCRIBE_STRUCT(hello, (),
                      (output_bytes, term, directory, limits, session, start, env, gateway))

/// The guest closes the stream, and runs on. It has no answer.
struct hang_up {};
BOOST_DESCRIBE_STRUCT(hang_up, (), ())

/// Data out: `process_status`, oldest first.
struct list_processes {};
BOOST_DESCRIBE_STRUCT(list_processes, (), ())

/// Answer: `process_status`.
struct await_exit {
  std::string id;
  milliseconds wait{};
};
BOOST_DESCRIBE_STRUCT(await_exit, (), (id, wait))

/// Data out: `output`. Answer: `output_span`.
struct read_output {
  std::string id;
  std::uint64_t after = 0;
  milliseconds wait{};
};
BOOST_DESCRIBE_STRUCT(read_output, (), (id, after, wait))

/// Data in: the bytes.
struct write_input {
  std::string id;
  bool close = false;
  /// For how long the process may take none of them.
  milliseconds timeout{};
};
BOOST_DESCRIBE_STRUCT(write_input, (), (id, close, timeout))

struct send_signal {
  std::string id;
  std::uint64_t number = 0;
};
BOOST_DESCRIBE_STRUCT(send_signal, (), (id, number))

struct resize {
  std::string id;
  v1::terminal_size size;
};
BOOST_DESCRIBE_STRUCT(resize, (), (id, size))

/// Data out: `file_status`, and then the bytes.
struct read_file {
  std::string path;
  std::optional<std::uint64_t> offset;
  std::optional<std::uint64_t> line;
  std::optional<std::uint64_t> length;
};
BOOST_DESCRIBE_STRUCT(read_file, (), (path, offset, line, length))

/// Data in: the bytes. Data out: an empty frame, once the file can be written.
struct write_file {
  std::string path;
  std::optional<std::string> owner;
  v1::string_map metadata;
};
BOOST_DESCRIBE_STRUCT(write_file, (), (path, owner, metadata))

/// Answer: `v1::file_edit`.
struct edit_file {
  std::string path;
  std::string old_text;
  std::string new_text;
  bool replaces_all = false;
};
BOOST_DESCRIBE_STRUCT(edit_file, (), (path, old_text, new_text, replaces_all))

/// Data out: `file_status`. Answer: `listing_end`.
struct list_directory {
  std::string path;
  bool details = false;
  /// Only the names that sort after this one.
  std::string after;
  std::optional<std::uint64_t> limit;
};
BOOST_DESCRIBE_STRUCT(list_directory, (), (path, details, after, limit))

/// Answer: `file_status`.
struct stat_path {
  std::string path;
  bool details = false;
};
BOOST_DESCRIBE_STRUCT(stat_path, (), (path, details))

struct make_directory {
  std::string path;
  std::optional<std::string> owner;
};
BOOST_DESCRIBE_STRUCT(make_directory, (), (path, owner))

struct remove_path {
  std::string path;
  bool recursive = false;
};
BOOST_DESCRIBE_STRUCT(remove_path, (), (path, recursive))

struct move_path {
  std::string from;
  std::string to;
};
BOOST_DESCRIBE_STRUCT(move_path, (), (from, to))

/// Data out: an empty frame, and then the archive.
struct pack {
  std::string path;
};
BOOST_DESCRIBE_STRUCT(pack, (), (path))

/// Data in: the archive. Data out: an empty frame, once the directory is there.
struct unpack {
  std::string path;
};
BOOST_DESCRIBE_STRUCT(unpack, (), (path))

/// Data both ways, after an empty frame from the guest once it has connected.
struct connect_port {
  std::uint64_t port = 0;
};
BOOST_DESCRIBE_STRUCT(connect_port, (), (port))

/// The same for the code interpreter. It is `not_found` until that has been started.
struct connect_interpreter {};
BOOST_DESCRIBE_STRUCT(connect_interpreter, (), ())

/// Ends the guest, and with the first process the container. A pod would lose its files then, so
/// there it kills all other processes, and takes a new `boot`. It gets no answer.
struct halt {};
BOOST_DESCRIBE_STRUCT(halt, (), ())

/// Answer: `v1::sandbox_user`.
struct describe_user {};
BOOST_DESCRIBE_STRUCT(describe_user, (), ())

struct watch {
  std::string id;
  std::string path;
  bool recursive = false;
  std::optional<milliseconds> reader_timeout;
};
BOOST_DESCRIBE_STRUCT(watch, (), (id, path, recursive, reader_timeout))

/// Answer: `v1::change_page`.
struct read_changes {
  std::string id;
  milliseconds wait{};
  bool close = false;
};
BOOST_DESCRIBE_STRUCT(read_changes, (), (id, wait, close))

struct outbound {
  /// "HOST:PORT" of one that has been redirected. Any other speaks as to a proxy.
  std::optional<std::string> destination;
};
BOOST_DESCRIBE_STRUCT(outbound, (), (destination))

/// Waits for a program to connect to the gateway. Data out: `outbound`. Then data both ways.
struct accept_connection {};
BOOST_DESCRIBE_STRUCT(accept_connection, (), ())

/// For root's guest. Adds an authority to those that the system trusts, and has `sudo` pass
/// variables on.
struct trust_gateway {
  /// As PEM.
  std::optional<std::string> certificate;
  std::vector<std::string> kept_variables;
  /// For a sandbox without root: only the `authority_file` and the `trusted_bundle` are written,
  /// below this directory.
  std::optional<std::string> prefix;
};
BOOST_DESCRIBE_STRUCT(trust_gateway, (), (certificate, kept_variables, prefix))

/// Of the container, since its start.
struct counters {
  std::uint64_t cpu_microseconds = 0;
  std::uint64_t memory = 0;
};
BOOST_DESCRIBE_STRUCT(counters, (), (cpu_microseconds, memory))

/// For an engine that does not tell. Answer: `counters`.
struct measure_use {};
BOOST_DESCRIBE_STRUCT(measure_use, (), ())

/// The first alternative stands for a call of a later release.
using call =
    std::variant<std::monostate, hello, add_user, run, kill_commands, start, list_processes,
                 await_exit, read_output, write_input, send_signal, resize, read_file, write_file,
                 list_directory, stat_path, make_directory, remove_path, move_path, pack, unpack,
                 connect_port, halt, describe_user, watch, read_changes, hang_up, accept_connection,
                 trust_gateway, join, connect_interpreter, edit_file, measure_use>;

/// Throws `violation`.
template <class Message>
Message decode(std::string_view payload) {
  auto message = tagged::decode<Message>(payload);
  if (!message)
    throw violation{"a message is malformed"};
  return std::move(*message);
}

} // namespace curfew::guest

template <>
struct curfew::tagged::layout<curfew::guest::call>
    : curfew::tagged::one_field_of<curfew::guest::call> {};
