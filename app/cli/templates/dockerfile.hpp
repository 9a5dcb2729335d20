// The part of a Dockerfile's syntax that templates take. Mistakes throw `input_error`, which names
// the file and the line.

#pragma once

#include "messages/v1/values.hpp"

#include <filesystem>
#include <optional>
#include <vector>

namespace curfew::cli {

struct instruction {
  /// The file and the line that it begins on.
  std::string place;
  /// In upper case.
  std::string keyword;
  /// Such as `--chown=user`, by name.
  v1::string_map flags;
  /// What follows those, on one line.
  std::string text;

  [[noreturn]] void fail(std::string_view cause) const;
  /// Splits the text as a shell would, and puts the variables in.
  [[nodiscard]] std::vector<std::string> words(const v1::string_map& variables) const;
  /// The same for a piece of it that is one word, whatever blanks it has.
  [[nodiscard]] std::string expand(std::string_view piece, const v1::string_map& variables) const;
  /// Nothing unless the text is a JSON list of strings.
  [[nodiscard]] std::optional<std::vector<std::string>> as_list() const;
  /// Of RUN and CMD.
  [[nodiscard]] std::vector<std::string> command() const;
  /// Of ENV and ARG. An ARG may lack its value.
  [[nodiscard]] std::vector<std::pair<std::string, std::optional<std::string>>>
  assignments(const v1::string_map& variables) const;
};

/// There is one FROM, and only ARGs come before it.
std::vector<instruction> read_dockerfile(const std::filesystem::path& file);

} // namespace curfew::cli
