// The commands that look after a data directory without a daemon.

#include "store/backup/verify.hpp"
#include "actors/runtime/time_source.hpp"
#include "app/cli/client/exit_codes.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/config/config.hpp"
#include "app/formats/text/instants.hpp"
#include "store/backup/restore.hpp"

#include <boost/json/serialize.hpp>
#include <boost/json/value_from.hpp>
#include <fmt/format.h>

namespace curfew::commands {

std::string directory_options::resolve() const {
  if (data_dir)
    return *data_dir;
  return (config ? load_config({read_config_source(*config)}) : curfew::config{}).data_dir.string();
}

int verify(const verify_options& options) {
  const auto subject = options.backup ? *options.backup : options.resolve();
  std::error_code unknown;
  const auto found = !options.backup || std::filesystem::is_directory(subject, unknown)
                         ? store::verify_data_directory(subject)
                         : store::verify_backup(input_path(subject));
  const bool sound = found.damage.empty();
  if (options.json) {
    fmt::print("{}\n", boost::json::serialize(
                           boost::json::object{{"sound", sound},
                                               {"damage", boost::json::value_from(found.damage)},
                                               {"notes", boost::json::value_from(found.notes)},
                                               {"rows", found.rows},
                                               {"batches", found.batches}}));
    return sound ? EXIT_SUCCESS : cli::failed;
  }
  for (const auto& finding : found.damage)
    fmt::print(stderr, "curfew: {}\n", finding);
  for (const auto& note : found.notes)
    fmt::print("note: {}\n", note);
  fmt::print("{} is {}: {} sound rows{}\n", subject, sound ? "sound" : "damaged", found.rows,
             found.batches > 0 ? fmt::format(", and {} batches in the log", found.batches) : "");
  return sound ? EXIT_SUCCESS : cli::failed;
}

int recover(const recover_options& options) {
  const auto target = options.resolve();
  store::directory_layout{target}.require_store();
  const store::data_directory data{target};
  const auto [as_of, dropped, lost_batches] =
      store::recover(data, options.drop_damaged, host_time{}.wall());
  data.hand_to_owner();
  const auto time = format_instant(publish(as_of));
  if (options.json) {
    fmt::print("{}\n", boost::json::serialize(
                           boost::json::object{{"data_dir", target},
                                               {"as_of", time},
                                               {"dropped", boost::json::value_from(dropped)},
                                               {"lost_batches", lost_batches}}));
    return EXIT_SUCCESS;
  }
  for (const auto& finding : dropped)
    fmt::print("dropped: {}\n", finding);
  if (lost_batches > 0)
    fmt::print("lost: the last {} of the log's batches, which had been acknowledged\n",
               lost_batches);
  fmt::print("recovered {} with the writes up to {}; it can run alone, or seed a new cluster\n",
             target, time);
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
