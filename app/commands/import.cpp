#include "app/commands/commands.hpp"
#include "app/import/formats.hpp"
#include "app/import/progress_bar.hpp"
#include "app/import/uploader.hpp"
#include "app/text/input_error.hpp"
#include "app/text/printable.hpp"

#include <fmt/format.h>

namespace curfew::commands {
namespace {

using namespace curfew::importing;

class import_run {
public:
  explicit import_run(const import_options& options)
      : options_{options}, daemon_{options.url}, columns_{options.renames, options.ignored},
        in_{options.file, options.encoding} {
    if (options.date_order)
      style_.dates = options.date_order == "dmy" ? date_order::day_first : date_order::month_first;
  }

  int run() {
    if (in_.peek().empty())
      in_.fail(1, "there is nothing in it");
    const auto rows =
        looks_like_json(in_) ? read_json(in_) : read_csv(in_, [this](const auto& names) {
          return (kind_ = columns_.content_with(names)).has_value();
        });
    style_.decimal_comma = rows->allows_decimal_comma();
    while (auto next = read(*rows)) {
      last_line_ = next->line;
      if (next->line >= options_.from_line)
        take(*next);
    }
    flush();
    bar_.clear();
    report();
    return skipped_ == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
  }

private:
  std::optional<row> read(row_reader& rows) {
    try {
      return rows.next();
    } catch (const input_error& error) {
      flush();
      throw input_error{error.what() + how_to_go_on(last_line_ + 1)};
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
      return refuse(next.line, error.what());
    }
    if (!uploader_)
      uploader_.emplace(
          daemon_, kind_.value(),
          uploader::listener{
              [this](std::size_t line, const std::string& cause) { refuse(line, cause); },
              [this](std::string_view note) { bar_.show(in_.share_read(), written(), note); }});
    uploader_->add(next.line, fields);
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
                        "field another name"};
    return *kind_;
  }

  void refuse(std::size_t line, const std::string& cause) {
    const auto message = printable(fmt::format("{}:{}: {}", in_.name(), line, cause));
    if (!options_.skip_bad)
      throw input_error{message + how_to_go_on(line)};
    bar_.clear();
    cli::say(message);
    ++skipped_;
  }

  [[nodiscard]] std::string how_to_go_on(std::size_t line) const {
    if (written() == 0)
      return "\nnothing was imported";
    return fmt::format("\nimported before it: {}; once it is corrected, go on with --from-line {}",
                       count(), line);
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
  columns columns_;
  text_stream in_;
  spelling style_;
  progress_bar bar_;
  std::optional<content> kind_;
  std::optional<uploader> uploader_;
  std::size_t last_line_ = 0;
  std::uint64_t skipped_ = 0;
};

} // namespace

int import_file(const import_options& options) {
  return import_run{options}.run();
}

} // namespace curfew::commands
