#include "app/cli/client/api.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/daemon/node/host.hpp"
#include "app/daemon/node/keys.hpp"
#include "app/formats/text/input_error.hpp"
#include "store/backup/restore.hpp"
#include "store/backup/snapshot.hpp"
#include "store/ledger/ledger.hpp"

#include <boost/json/serialize.hpp>
#include <boost/json/value_from.hpp>
#include <fmt/format.h>

#include <fcntl.h>
#include <unistd.h>

namespace curfew::commands {
namespace {

constexpr std::string_view key_note =
    "the key that encrypts sessions' env is not in the backup; keep a copy of secrets.key from the "
    "data directory, or of secrets.key_file, in another place";

void report(bool as_json, const boost::json::object& facts, std::string_view sentence) {
  fmt::print("{}\n", as_json ? boost::json::serialize(facts) : sentence);
}

/// Returns its size, once every checksum has held. `take` gets each piece with its offset.
std::uint64_t download(cli::api& daemon,
                       const std::function<void(std::uint64_t, std::string_view)>& take) {
  store::snapshot_parser checker;
  std::uint64_t size = 0;
  daemon.download("/v1/backup", [&](std::string_view piece) {
    checker.feed(piece);
    take(std::exchange(size, size + piece.size()), piece);
  });
  checker.finish();
  return size;
}

/// Such as /dev/stdout. Replacing what that leads to would leave the output empty.
bool is_standard_output(const std::string& file) {
  std::error_code absent;
  return file == "-" || file == "/dev/stdout" ||
         std::filesystem::equivalent(file, "/proc/self/fd/1", absent);
}

/// Where a link leads, even if nothing is there yet, so that the link stays.
std::filesystem::path destination_of(const std::string& file) {
  auto path = std::filesystem::absolute(file);
  for (int links = 0; links < 40 && is_symlink(path); ++links)
    path = path.parent_path() / read_symlink(path);
  if (is_symlink(path) || (exists(std::filesystem::path{file}) && !is_regular_file(path)))
    throw input_error{fmt::format("{} is not a file; name one, or - for standard output", file)};
  return path;
}

int back_up_to_standard_output(cli::api& daemon, bool as_json) {
  if (as_json || ::isatty(STDOUT_FILENO) == 1)
    throw input_error{as_json ? "--json does not go with -, since both take standard output"
                              : "a backup is not for a terminal; redirect it, or name a file"};
  download(daemon, [](std::uint64_t, std::string_view piece) { cli::print(piece); });
  // Only a file can be synced.
  if (::fdatasync(STDOUT_FILENO) != 0 && errno != EINVAL && errno != EROFS)
    throw std::system_error{errno, std::generic_category(), "cannot write"};
  fmt::print(stderr, "note: {}\n", key_note);
  return EXIT_SUCCESS;
}

} // namespace

int backup(const backup_options& options) {
  cli::api daemon{options.url};
  if (is_standard_output(options.file))
    return back_up_to_standard_output(daemon, options.json);
  const auto path = destination_of(options.file);
  // An earlier backup there stays until this one is whole.
  const auto draft = std::filesystem::path{path}.concat(".partial");
  try {
    store::file target{draft, O_WRONLY | O_CREAT | O_TRUNC};
    const auto size = download(
        daemon, [&](std::uint64_t offset, std::string_view piece) { target.write(offset, piece); });
    target.sync_data();
    rename(draft, path);
    store::file{path.parent_path(), O_RDONLY | O_DIRECTORY}.sync_entries();
    report(options.json, {{"file", options.file}, {"bytes", size}, {"note", key_note}},
           fmt::format("wrote {} bytes to {}\nnote: {}", size, options.file, key_note));
  } catch (...) {
    std::error_code ignored;
    remove(draft, ignored);
    throw;
  }
  return EXIT_SUCCESS;
}

int restore(const restore_options& options) {
  const auto target = options.resolve();
  const store::data_directory data{target};
  auto settings = options.config ? load_config({read_config_source(*options.config)}) : config{};
  // All else can be restored without it.
  if (!exists(settings.key_file))
    settings.key_file.clear();
  const auto keys = open_keyring(settings, data);
  store::restore(input_path(options.file), data, store_id{random_bits()}, host_time{}.wall());
  const auto missing = store::describe_missing_keys(
      store::ledger{std::make_shared<store::checkpoint>(data.checkpoint_path())}
          .sessions_to_resume(),
      *keys);
  data.hand_to_owner();
  report(options.json, {{"data_dir", target}, {"missing", boost::json::value_from(missing)}},
         fmt::format("restored into {}{}", target, missing ? "\nnote: " + *missing : ""));
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
