#include "app/cli/commands/import.hpp"

#include "app/cli/client/progress_bar.hpp"
#include "app/cli/import/cells.hpp"
#include "app/cli/import/uploader.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"

#include <fmt/format.h>
#include <re2/re2.h>

#include <csignal>

namespace curfew::commands {
namespace {

using namespace curfew::importing;

volatile std::sig_atomic_t interrupted = 0;

/// A second one ends the process at once.
void note_interrupts() {
  struct sigaction action {};
  action.sa_handler = [](int) { interrupted = 1; };
  action.sa_flags = static_cast<int>(SA_RESETHAND);
  ::sigaction(SIGINT, &action, nullptr);
}

/// The meaning of a flag that takes one of two words.
template <class Meaning>
std::optional<Meaning> either(const std::optional<std::string>& given, std::string_view word,
                              Meaning of_word, Meaning of_other) {
  return given ? std::optional{given == word ? of_word : of_other} : std::nullopt;
}

spelling spelling_of(const import_options& options) {
  return {either(options.date_order, "dmy", date_order::day_first, date_order::month_first),
          either(options.unix_time, "s", time_unit::seconds, time_unit::milliseconds),
          either(options.tag_punctuation, "keep", punctuation::keep, punctuation::strip)};
}

layout layout_of(const import_options& options) {
  layout given{.quotes = either(options.quoting, "csv", quoting::csv, quoting::none),
               .rows_in = options.rows_in};
  if (options.columns)
    given.header = split_without_quoting(*options.columns, ',');
  if (options.separator == "tab" || options.separator == "\\t")
    given.separator = '\t';
  else if (options.separator && options.separator->size() == 1 && options.separator != "\"")
    given.separator = options.separator->front();
  else if (options.separator)
    throw input_error{"--separator: give one ASCII character other than a quote, or the word tab"};
  return given;
}

class import_run {
public:
  explicit import_run(const import_options& options)
      : options_{options}, daemon_{options.url}, style_{spelling_of(options)},
        layout_{layout_of(options)},
        columns_{options.renames, options.ignored, options.constants, style_},
        in_{options.file, options.encoding,
            "save the file as UTF-8, or name its encoding as in --encoding windows-1252"} {}

  int run() {
    const auto rows = read_rows(in_, layout_, columns_);
    kind_ = columns_.content_with(rows->header());
    style_.table_separator = rows->separator();
    try {
      take_all(*rows);
    } catch (const input_error& error) {
      throw input_error{error.what() + how_to_go_on()};
    } catch (const cli::command_error& error) {
      throw cli::command_error{error.what() + how_to_go_on(), error.code};
    } catch (const std::runtime_error& error) {
      throw std::runtime_error{error.what() + how_to_go_on()};
    }
    bar_.clear();
    report();
    return skipped_ == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
  }

private:
  void take_all(row_reader& rows) {
    for (; const auto next = read(rows); ++current_)
      if (current_ >= options_.from_row)
        take(*next);
    flush();
  }

  std::optional<row> read(row_reader& rows) {
    try {
      return rows.next();
    } catch (const input_error&) {
      flush();
      throw;
    }
  }

  void take(const row& next) {
    boost::json::object fields;
    try {
      if (next.fault)
        throw input_error{*next.fault};
      fields = columns_.translate(next.fields, kind_of(next), style_);
    } catch (const input_error& error) {
      if (!options_.skip_bad)
        flush();
      return refuse({next.line, current_}, error.what());
    }
    if (style_.table_separator && !has_warned_)
      warn_of_numbers_as_ids(fields, next.line);
    if (!uploader_)
      uploader_.emplace(daemon_, kind_.value(),
                        uploader::listener{
                            [this](place where, const std::string& cause) { refuse(where, cause); },
                            [this](std::string_view note) { progress(note); }});
    uploader_->add({next.line, current_}, fields);
  }

  /// Only a warning, since 1.0 may well be the id of a chapter or a version.
  void warn_of_numbers_as_ids(const boost::json::object& fields, std::size_t line) {
    static const RE2 reformatted{R"(\d+\.0|\d\.\d+E\+\d\d)"};
    for (const auto* name : {"id", "item", "user_id"})
      if (const auto* id = fields.if_contains(name);
          id != nullptr && RE2::FullMatch(std::string_view{id->get_string()}, reformatted)) {
        bar_.clear();
        cli::say(printable(fmt::format(
            "{}:{}: warning: {} \"{}\" is stored as it is written, and is not the same as a whole "
            "number; if it was one, save the column as text",
            in_.name(), line, name, std::string_view{id->get_string()})));
        has_warned_ = true;
      }
  }

  /// The first row of a JSON file decides for all.
  content kind_of(const row& next) {
    if (!kind_) {
      std::vector<std::string> names;
      for (const auto& field : next.fields)
        names.emplace_back(field.key());
      kind_ = columns_.content_with(names);
    }
    if (!kind_)
      throw input_error{"an item needs the field id, and a signal type and item; --rename gives a "
                        "field another name, --set adds one, and --rows-in names an array of rows"};
    return *kind_;
  }

  /// Between two requests, so that after an interrupt it is known what has arrived.
  void progress(std::string_view note) {
    if (interrupted != 0)
      throw std::runtime_error{"interrupted"};
    bar_.show(in_.share_read(),
              fmt::format("{} rows, {:.0f}/s{}{}", written(), bar_.per_second(written()),
                          note.empty() ? "" : ", ", note));
  }

  void refuse(place where, const std::string& cause) {
    const auto message =
        printable(fmt::format("{}:{}: {} (row {})", in_.name(), where.line, cause, where.row));
    if (!options_.skip_bad)
      throw input_error{message};
    bar_.clear();
    cli::say(message);
    ++skipped_;
  }

  [[nodiscard]] std::string how_to_go_on() const {
    if (written() == 0)
      return "\nno row is known to have been imported";
    return fmt::format("\nimported so far: {}; go on with --from-row {}", count(),
                       uploader_->first_waiting().value_or(place{.row = current_}).row);
  }

  void report() const {
    if (options_.json)
      fmt::print("{{\"kind\":\"{}\",\"written\":{},\"skipped\":{}}}\n",
                 name_of(kind_.value_or(content::items)), written(), skipped_);
    else
      fmt::print("imported {}{}\n", count(),
                 skipped_ > 0 ? fmt::format(", skipped {}", skipped_) : "");
  }

  [[nodiscard]] std::string count() const {
    const auto noun = kind_ ? name_of(*kind_) : "rows";
    return fmt::format("{} {}", written(), noun.substr(0, noun.size() - (written() == 1 ? 1 : 0)));
  }

  void flush() {
    if (uploader_)
      uploader_->flush();
  }

  [[nodiscard]] std::uint64_t written() const { return uploader_ ? uploader_->written() : 0; }

  const import_options& options_;
  cli::api daemon_;
  spelling style_;
  layout layout_;
  columns columns_;
  text_stream in_;
  cli::progress_bar bar_;
  std::optional<content> kind_;
  std::optional<uploader> uploader_;
  std::size_t current_ = 1;
  std::uint64_t skipped_ = 0;
  bool has_warned_ = false;
};

} // namespace

int import_file(const import_options& options) {
  note_interrupts();
  return import_run{options}.run();
}

} // namespace curfew::commands
