#include "app/adapters/sandbox/calls.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/paging.hpp"

#include <climits>
#include <sys/stat.h>

namespace curfew::sandboxes {
namespace {

std::string type_of(const guest::file_status& found) {
  if (S_ISLNK(found.mode))
    return "symlink";
  if (S_ISDIR(found.mode))
    return "directory";
  return S_ISREG(found.mode) ? "file" : "other";
}

/// Only a guest that lies, or a strange /etc/passwd, has more than `most` bytes.
std::string text_of(std::string_view bytes, std::size_t most) {
  return as_utf8(bytes.substr(0, most));
}

std::optional<v1::path_details> details_of(const guest::file_status& found, bool wanted) {
  if (!wanted)
    return std::nullopt;
  v1::path_details details{found.mode & ALLPERMS, text_of(found.owner, NAME_MAX),
                           text_of(found.group, NAME_MAX), plausible(found.modified_at),
                           found.target ? std::optional{text_of(*found.target, PATH_MAX)}
                                        : std::nullopt};
  for (const auto& [key, value] : found.metadata)
    details.metadata[as_utf8(key)] = as_utf8(value);
  return details;
}

v1::directory_listing cut_after(const std::string& name, v1::directory_listing page) {
  page.truncated = true;
  page.next_cursor = paging::cursor_after(name.substr(0, NAME_MAX));
  return page;
}

} // namespace

task<v1::reply> serve(call_context& call, const guest::list_directory& wanted) {
  constexpr std::size_t most_details = 4 * guest::max_listing_bytes;
  const auto listing = co_await call.open();
  auto last = wanted.after;
  v1::directory_listing result;
  std::size_t names = 0;
  std::size_t details = 0;
  while (const auto payload = co_await listing->receive()) {
    const auto found = guest::decode<guest::file_status>(*payload);
    names += guest::listing_cost_of(found.name);
    details += found.owner.size() + found.group.size() + found.target.value_or("").size();
    for (const auto& label : found.metadata)
      details += sizeof label + label.first.size() + label.second.size();
    if (!wanted.after.empty() && found.name <= wanted.after)
      throw problem_error{lacking_in_old_guest("cannot go on with a listing")};
    if (names > guest::max_listing_bytes || details > most_details ||
        result.entries.size() == wanted.limit)
      co_return cut_after(last, std::move(result));
    result.entries.push_back(
        {as_utf8(found.name), type_of(found), found.size, details_of(found, wanted.details)});
    last = found.name;
  }
  const auto end = guest::decode<guest::listing_end>(co_await listing->finish());
  if (end.truncated)
    result = cut_after(end.last.value_or(last), std::move(result));
  co_return result;
}

task<v1::reply> serve(call_context& call, const guest::stat_path& wanted) {
  const auto looking = co_await call.open();
  const auto found = guest::decode<guest::file_status>(co_await looking->finish());
  co_return v1::path_status{type_of(found), found.size,
                            std::chrono::floor<std::chrono::seconds>(plausible(found.modified_at)),
                            details_of(found, wanted.details)};
}

task<v1::reply> serve(call_context& call, const guest::describe_user&) {
  const auto asking = co_await call.open();
  const auto found = guest::decode<v1::sandbox_user>(co_await asking->finish());
  v1::sandbox_user result{as_utf8(found.user), as_utf8(found.home), as_utf8(found.cwd)};
  for (const auto& [name, value] : found.image_env)
    result.image_env[as_utf8(name)] = as_utf8(value);
  co_return result;
}

task<v1::reply> serve(call_context& call, guest::watch& wanted) {
  const auto number = co_await call.guest_number();
  wanted.id.front() = static_cast<char>('0' + number);
  const auto watching = co_await call.open();
  co_await watching->finish();
  co_return v1::watcher{wanted.id};
}

task<v1::reply> serve(call_context& call, const guest::read_changes& wanted) {
  const auto reading = co_await call.open(wanted.wait);
  auto page = guest::decode<v1::change_page>(co_await reading->finish());
  for (auto& change : page.changes)
    change = {as_utf8(change.type), as_utf8(change.path)};
  co_return page;
}

} // namespace curfew::sandboxes
