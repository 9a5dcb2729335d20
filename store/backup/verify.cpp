#include "store/backup/verify.hpp"

#include "store/backup/snapshot.hpp"
#include "store/directory/data_directory.hpp"
#include "store/io/failure.hpp"
#include "store/log/segment_log.hpp"

#include <fcntl.h>

namespace curfew::store {
namespace {

/// Returns how far the checkpoint has come, if that can be read.
std::optional<log_index> verify_checkpoint(const std::filesystem::path& directory,
                                           lmdb::access mode, verdict& result) {
  const auto report = std::make_shared<damage_report>(
      [&](const auto& finding) { result.damage.push_back(finding.value()); });
  try {
    const auto stored = std::make_shared<const checkpoint>(directory, mode, report);
    if (!stored->has_checksums())
      result.notes.emplace_back("this checkpoint has no checksums until a daemon migrates it, so "
                                "only its structure was checked");
    verifier pass{stored};
    while (pass.step()) {
    }
    result.rows = pass.rows();
    if (result.damage.size() == damage_report::max_findings)
      result.notes.emplace_back("there may be more damage than is listed");
    return stored->read().progress().applied;
  } catch (const damage&) {
    return std::nullopt;
  }
}

} // namespace

bool verifier::step() {
  if (table_ == table_names.size())
    return false;
  const auto* const name = table_names.at(table_).first;
  if (!walk_)
    walk_ = source_->walk(name);
  const bool goes_on = walk_->step([&](std::string_view key, std::string_view value) {
    ++rows_;
    if (visit_)
      visit_({name, std::string{key}, std::string{value}});
  });
  if (!goes_on) {
    walk_.reset();
    ++table_;
  }
  return true;
}

verdict verify_data_directory(const std::filesystem::path& path) {
  const directory_layout data{path};
  data.require_store();
  verdict result;
  file lock{path, O_RDONLY | O_DIRECTORY};
  const bool in_use = !lock.try_lock();
  const auto applied = verify_checkpoint(
      data.checkpoint_path(), in_use ? lmdb::access::read_shared : lmdb::access::read, result);
  if (data.cluster())
    return result;
  if (in_use) {
    result.notes.emplace_back("a daemon is writing to the log, so that was not checked");
    return result;
  }
  try {
    const segment_log log{data.log_path()};
    if (auto tail = log.inspect(applied, [&](log_index, std::string_view) { ++result.batches; }))
      result.notes.push_back(std::move(*tail));
  } catch (const damage& error) {
    result.damage.emplace_back(error.what());
  }
  return result;
}

verdict verify_backup(const std::filesystem::path& path) {
  verdict result;
  try {
    snapshot_parser parser;
    read_in_pieces(path, [&](std::string_view piece) { result.rows += parser.feed(piece).size(); });
    parser.finish();
  } catch (const damage& error) {
    result.damage.emplace_back(error.what());
  }
  return result;
}

} // namespace curfew::store
