#pragma once

#include "messages/errors.hpp"

namespace curfew {

[[nodiscard]] bool is_utf8(std::string_view text);

/// Checks of single fields. Keeps the first complaint about one request.
class inspection {
public:
  // In bytes. docs/http.md lists every limit; they may rise, and never fall.
  static constexpr std::size_t max_name = 256;
  static constexpr std::size_t max_prose = 8192;

  std::optional<v1::problem> finish() { return std::move(problem_); }

protected:
  [[nodiscard]] bool failed() const { return problem_.has_value(); }
  void complain(std::string_view field, std::string_view complaint);
  void refuse(v1::problem refusal) { problem_ = problem_.value_or(std::move(refusal)); }

  void text(std::string_view field, std::string_view value, std::size_t most);
  void name(std::string_view field, const std::string& value, std::size_t most = max_name);
  void name(std::string_view field, const std::optional<std::string>& value,
            std::size_t most = max_name);
  void names(std::string_view field, const std::vector<std::string>& values, std::size_t count,
             std::size_t most = max_name);
  void prose(std::string_view field, const std::optional<std::string>& value,
             std::size_t most = max_prose);
  void map(std::string_view field, const v1::string_map& entries);
  void span(std::string_view field, std::optional<v1::milliseconds> value);
  void instant(std::string_view field, std::optional<v1::instant> value);
  void direction(std::string_view field, const std::vector<float>& values);

  void known(std::string_view field, const std::string& value, std::string_view noun,
             const auto& table) {
    if (table.contains(value))
      return;
    std::vector<std::string_view> choices;
    choices.reserve(table.size());
    for (const auto& entry : table)
      choices.push_back(entry.first);
    unknown(field, value, noun, choices);
  }

  /// Checks each element, whose fields are then named as in `list[2].field`.
  void elements(std::string_view list, const auto& values, const auto& check) {
    for (std::size_t i = 0; i < values.size() && !failed(); ++i) {
      within_ = {list, i};
      check(values[i]);
    }
    within_.reset();
  }

  /// The same for a list that is a whole request, and whose only element goes without an index.
  void batch(std::string_view list, const auto& values, std::size_t most, const auto& check) {
    if (values.empty() || values.size() > most)
      miscounted(list, values.size(), most);
    else if (values.size() == 1)
      check(values.front());
    else
      elements(list, values, check);
  }

private:
  struct element {
    std::string_view list;
    std::size_t index = 0;
  };

  void unknown(std::string_view field, const std::string& value, std::string_view noun,
               const std::vector<std::string_view>& choices);
  void miscounted(std::string_view list, std::size_t count, std::size_t most);

  std::optional<element> within_;
  std::optional<v1::problem> problem_;
};

} // namespace curfew
