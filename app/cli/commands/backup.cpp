#include "app/cli/client/api.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/daemon/node/host.hpp"
#include "app/formats/text/input_error.hpp"
#include "store/restore.hpp"
#include "store/snapshot.hpp"

#include <boost/json/serialize.hpp>
#include <fmt/format.h>

#include <fcntl.h>
#include <unistd.h>

namespace curfew::commands {
namespace {

void report(bool as_json, const boost::json::object& facts, std::string_view sentence) {
  fmt::print("{}\n", as_json ? boost::json::serialize(facts) : sentence);
}

/// Returns its size, once every checksum has held. `take` gets each piece with its offset.
std::uint64_t download(cli::api& daemon,
                       const std::function<void(std::uint64_t, std::string_view)>& take) {
  store::snapshot_parser checker;
  std::uint64_t size = 0;
  const auto answer = daemon.download("/v1/backup", [&](std::string_view piece) {
    checker.feed(piece);
    take(std::exchange(size, size + piece.size()), piece);
  });
  if (!answer.succeeded())
    throw answer.refusal();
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
    report(options.json, {{"file", options.file}, {"bytes", size}},
           fmt::format("wrote {} bytes to {}", size, options.file));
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
  store::restore(input_path(options.file), data, store_id{random_bits()}, host_time{}.wall());
  data.hand_to_owner();
  report(options.json, {{"data_dir", target}}, fmt::format("restored into {}", target));
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
