#pragma once

#include "app/cli/commands/commands.hpp"

namespace curfew::commands {

struct import_options : client_options {
  std::string file;
  std::optional<std::string> encoding;
  std::optional<std::string> date_order;
  std::optional<std::string> unix_time;
  std::optional<std::string> tag_punctuation;
  std::optional<std::string> columns;
  std::optional<std::string> separator;
  std::optional<std::string> quoting;
  std::optional<std::string> rows_in;
  std::vector<std::string> constants;
  std::vector<std::string> renames;
  std::vector<std::string> ignored;
  std::size_t from_row = 1;
  bool skip_bad = false;
};

int import_file(const import_options& options);

} // namespace curfew::commands
