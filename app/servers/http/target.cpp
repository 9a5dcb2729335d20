#include "app/servers/http/target.hpp"

#include <boost/algorithm/string/predicate.hpp>
#include <boost/url/parse.hpp>
#include <boost/url/rfc/pchars.hpp>
#include <fmt/format.h>

#include <algorithm>

namespace curfew::http {
namespace {

constexpr auto plain_characters = boost::urls::pchars + '/' + '?';

} // namespace

split_request_target split_target(std::string_view target) {
  if (target.starts_with('/') ||
      !(boost::istarts_with(target, "http://") || boost::istarts_with(target, "https://")))
    return {{}, target};
  const auto rest = target.substr(target.find(':') + 3);
  const auto host = rest.substr(0, rest.find_first_of("/?#"));
  // A user's name before the host could pass for the host.
  if (host.empty() || host.find('@') != std::string_view::npos)
    return {{}, target};
  return {host, rest.size() > host.size() ? rest.substr(host.size()) : "/"};
}

void append_origin_form(std::string& text, std::string_view path_and_query) {
  constexpr auto kept = plain_characters + '%' + '#';
  if (path_and_query.starts_with('?'))
    text += '/';
  while (!path_and_query.empty()) {
    const auto plain = std::ranges::find_if_not(path_and_query, kept) - path_and_query.begin();
    text += path_and_query.substr(0, plain);
    path_and_query.remove_prefix(plain);
    if (!path_and_query.empty()) {
      text += fmt::format("%{:02X}", static_cast<unsigned char>(path_and_query.front()));
      path_and_query.remove_prefix(1);
    }
  }
}

bool is_origin_form(std::string_view target) {
  // Most need no parser.
  return (target.starts_with('/') && std::ranges::all_of(target, plain_characters)) ||
         boost::urls::parse_origin_form(target);
}

} // namespace curfew::http
