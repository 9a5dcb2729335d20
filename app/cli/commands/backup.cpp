#include "app/cli/client/api.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/daemon/node/host.hpp"
#include "app/formats/text/input_error.hpp"
#include "store/restore.hpp"
#include "store/snapshot.hpp"

#include <boost/json/serialize.hpp>
#include <fmt/format.h>

#include <fcntl.h>

namespace curfew::commands {
namespace {

void report(bool as_json, const boost::json::object& facts, std::string_view sentence) {
  fmt::print("{}\n", as_json ? boost::json::serialize(facts) : sentence);
}

/// Returns its size, once every checksum has held and it is durable.
std::uint64_t download(cli::api& daemon, store::file target) {
  store::snapshot_parser checker;
  std::uint64_t size = 0;
  const auto answer = daemon.download("/v1/backup", [&](std::string_view piece) {
    checker.feed(piece);
    target.write(std::exchange(size, size + piece.size()), piece);
  });
  if (!answer.succeeded())
    throw answer.refusal();
  checker.finish();
  target.sync_data();
  return size;
}

} // namespace

int backup(const backup_options& options) {
  cli::api daemon{options.url};
  const auto path = std::filesystem::absolute(options.file);
  if (exists(path) && !is_regular_file(path))
    throw input_error{fmt::format("{} is not a file; a backup is one", options.file)};
  // An earlier backup there stays until this one is whole.
  const auto draft = std::filesystem::path{path}.concat(".partial");
  try {
    const auto size = download(daemon, {draft, O_WRONLY | O_CREAT | O_TRUNC});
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
  store::restore(options.file, store::data_directory{target}, store_id{random_bits()},
                 host_time{}.wall());
  report(options.json, {{"data_dir", target}}, fmt::format("restored into {}", target));
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
