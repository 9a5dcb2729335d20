#include "app/cli/client/output.hpp"

#include "actors/runtime/printable_json.hpp"

#include <boost/json/serialize.hpp>

namespace curfew::cli {

void print(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0)
    throw std::system_error{errno, std::generic_category(), "cannot write"};
}

void print_json(const boost::json::value& document) {
  print(printable_json(boost::json::serialize(document)) + '\n');
}

void say(std::string_view message) {
  static_cast<void>(std::fputs(fmt::format("curfew: {}\n", message).c_str(), stderr));
}

std::string plain(const boost::json::value& found) {
  if (found.is_string())
    return std::string{found.get_string()};
  return found.is_null() ? "" : boost::json::serialize(found);
}

} // namespace curfew::cli
