#include "app/engine/service.hpp"

#include "actors/runtime/logging.hpp"
#include "app/adapters/sandbox/guest_program.hpp"
#include "app/engine/bundle.hpp"
#include "messages/errors.hpp"

#include <boost/algorithm/string/predicate.hpp>
#include <boost/algorithm/string/trim.hpp>
#include <fmt/format.h>

#include <fcntl.h>
#include <sched.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <thread>

namespace curfew::engine {
namespace {

store::file take_over(const fs::path& path) {
  require_suitable_host();
  ::umask(022);
  store::make_directory(path);
  store::file directory{canonical(path), O_RDONLY | O_DIRECTORY};
  if (!directory.try_lock())
    throw std::runtime_error{fmt::format("another engine is using {}", path.string())};
  mount_privately(mounts);
  write_file(guest_file, sandboxes::guest_program(), 0555);
  return directory;
}

engine_description describe_engine(const fs::path& directory) {
  const auto file = directory / "identity";
  if (!exists(file))
    store::replace_file(file, random_name() + '\n');
  // A start waits for the kernel more than it computes.
  return {boost::trim_copy(read_file(file)), std::size_t{4} * std::thread::hardware_concurrency()};
}

/// The programs that the engine runs only have words for a pool that is full.
v1::problem explained(v1::problem cause) {
  if (boost::icontains(cause.detail, "no space left on device"))
    return errors::sandbox_full("the engine's pool is full; remove images, snapshots or sandboxes, "
                                "or start it with a larger --size");
  return cause;
}

} // namespace

class service::caller {
public:
  explicit caller(const descriptor& connection) : socket{connection.get()} {
    // An upload may pause for as long as its client may.
    const timeval longest_silence{.tv_sec = 120};
    for (const auto option : {SO_RCVTIMEO, SO_SNDTIMEO})
      ::setsockopt(socket, SOL_SOCKET, option, &longest_silence, sizeof longest_silence);
  }

  /// It reads no further, since the rest may be a guest's.
  [[nodiscard]] std::string receive() const {
    const auto length = length_in(read(length_bytes));
    if (length > max_call_bytes)
      throw std::runtime_error{"this is Curfew's built-in engine, and that is none of its calls"};
    return read(length);
  }

  /// False if the caller has gone.
  [[nodiscard]] bool send(const answer& given) const {
    return write_all(socket, with_length(tagged::encode(given)));
  }

  void receive_into(const fs::path& path) {
    const auto file = open_file(path, O_WRONLY | O_CREAT);
    while (const auto piece = next_piece())
      require(write_all(file.get(), *piece) ? 0 : -1, "store the archive");
  }

  std::optional<std::string> next_piece() {
    auto piece = std::exchange(is_uploading, false) ? receive() : "";
    is_uploading = !piece.empty();
    return is_uploading ? std::optional{std::move(piece)} : std::nullopt;
  }

  const int socket;
  bool is_uploading = false;

private:
  [[nodiscard]] std::string read(std::size_t count) const {
    std::string bytes(count, '\0');
    for (std::size_t have = 0; have < count;) {
      const auto more = ::read(socket, &bytes[have], count - have);
      if (more <= 0)
        throw std::runtime_error{"the call has broken off"};
      have += more;
    }
    return bytes;
  }
};

service::service(const fs::path& directory, std::optional<std::uint64_t> pool_size)
    : directory_{take_over(directory)}, description_{describe_engine(directory_.path())},
      pool_{directory_.path() / "pool.btrfs", pool_size},
      containers_{pool_, images_, snapshots_, directory_.path() / "run",
                  "curfew-" + description_.identity.substr(0, 12)} {}

void service::serve(const descriptor& connection) {
  // libarchive changes the umask for a moment, which must not reach other threads.
  ::unshare(CLONE_FS);
  caller from{connection};
  answer given;
  try {
    given = carry_out(tagged::decode<call>(from.receive()).value_or(call{}), from);
  } catch (const problem_error& refused) {
    given.problem = explained(refused.problem);
  } catch (const std::exception& error) {
    given.problem = explained(errors::sandbox_failed(error.what()));
    logging::write(logging::level::warning, "a call has failed", {{"cause", error.what()}});
  }
  given.engine = description_;
  try {
    // The caller reads nothing until it has sent all.
    while (from.next_piece()) {
    }
  } catch (const std::exception&) {
    return;
  }
  static_cast<void>(from.send(given));
}

template <class Call>
answer service::act_on_container(const Call& wanted, caller& from) {
  answer given;
  if (auto found = containers_.serve(wanted, from.socket))
    given.containers.push_back(std::move(*found));
  if constexpr (std::same_as<Call, act>) {
    if (wanted.action == action::measure)
      given.use = containers_.measure(wanted);
    if (wanted.action == action::inspect)
      given.death = containers_.cause_of_death(wanted);
  }
  return given;
}

answer service::carry_out(const call& wanted, caller& from) {
  answer given;
  const auto receive = [&](const fs::path& file) { from.receive_into(file); };
  std::visit(
      [&]<class Call>(const Call& body) {
        if constexpr (requires { containers_.serve(body, from.socket); }) {
          given = act_on_container(body, from);
        } else if constexpr (std::same_as<Call, list_containers>) {
          given.containers = containers_.list(body.owner);
        } else if constexpr (std::same_as<Call, v1::list_images>) {
          given.images = images_.list();
        } else if constexpr (std::same_as<Call, v1::pull_image>) {
          images_.pull(body);
        } else if constexpr (std::same_as<Call, v1::import_image>) {
          from.is_uploading = true;
          images_.import(body.name_, receive);
        } else if constexpr (std::same_as<Call, v1::remove_image>) {
          images_.remove(body.name_);
        } else if constexpr (std::same_as<Call, take_snapshot>) {
          given.snapshot = containers_.serve(body);
        } else if constexpr (std::same_as<Call, remove_snapshot>) {
          snapshots_.remove(body.snapshot);
        } else if constexpr (std::same_as<Call, export_snapshot>) {
          snapshots_.pack(body.snapshot, [&](std::string_view piece) {
            if (!from.send({.engine = description_, .piece = std::string{piece}}))
              throw std::runtime_error{"the call has broken off"};
          });
          snapshots_.collect();
        } else if constexpr (std::same_as<Call, import_snapshot>) {
          from.is_uploading = true;
          given.snapshot = {snapshots_.import(body.snapshot, receive)->bytes};
        } else if constexpr (!std::same_as<Call, describe>) {
          given.problem = errors::not_supported("the engine is of a release that lacks this call");
        }
      },
      wanted);
  return given;
}

} // namespace curfew::engine
