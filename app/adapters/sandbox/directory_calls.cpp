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

std::optional<v1::path_details> details_of(const guest::file_status& found,
                                           std::optional<bool> wanted) {
  if (wanted != true)
    return std::nullopt;
  return v1::path_details{found.mode & ALLPERMS, text_of(found.owner, NAME_MAX),
                          text_of(found.group, NAME_MAX), plausible(found.modified_at),
                          found.target ? std::optional{text_of(*found.target, PATH_MAX)}
                                       : std::nullopt};
}

v1::directory_listing cut_after(const std::string& name, v1::directory_listing page) {
  page.truncated = true;
  page.next_cursor = paging::cursor_after(name.substr(0, NAME_MAX));
  return page;
}

/// A large tree takes its time, of which the guest says nothing.
task<v1::reply> change_tree(call_context& call, const std::optional<std::string>& user,
                            const guest::call& wanted) {
  constexpr duration longest = std::chrono::minutes{10};
  const auto guest = co_await call.guest_of(user);
  channel changing{guest, wanted, std::max(call.box.patience(), longest)};
  co_await changing.finish();
  co_return v1::done{};
}

} // namespace

task<v1::reply> serve(call_context& call, const v1::list_directory& request) {
  constexpr std::size_t most_details = 4 * guest::max_listing_bytes;
  auto last = paging::key_in(request.cursor);
  if (!last)
    throw refusal{errors::bad_cursor()};
  const auto guest = co_await call.guest_of(request.user);
  const guest::list_directory wanted{request.path, request.details == true, *last, request.limit};
  channel listing{guest, wanted, call.box.patience()};
  v1::directory_listing result;
  std::size_t names = 0;
  std::size_t details = 0;
  while (const auto payload = co_await listing.receive()) {
    const auto found = guest::decode<guest::file_status>(*payload);
    names += guest::listing_cost_of(found.name);
    details += found.owner.size() + found.group.size() + found.target.value_or("").size();
    if (request.cursor && found.name <= wanted.after)
      throw failure{"this sandbox was started by a release that cannot go on with a listing"};
    if (names > guest::max_listing_bytes || details > most_details ||
        result.entries.size() == request.limit)
      co_return cut_after(*last, std::move(result));
    result.entries.push_back(
        {as_utf8(found.name), type_of(found), found.size, details_of(found, request.details)});
    last = found.name;
  }
  const auto end = guest::decode<guest::listing_end>(co_await listing.finish());
  if (end.truncated)
    result = cut_after(end.last.value_or(*last), std::move(result));
  co_return result;
}

task<v1::reply> serve(call_context& call, const v1::stat_path& request) {
  const auto guest = co_await call.guest_of(request.user);
  channel looking{guest, guest::stat_path{request.path, request.details == true},
                  call.box.patience()};
  const auto found = guest::decode<guest::file_status>(co_await looking.finish());
  co_return v1::path_status{type_of(found), found.size,
                            std::chrono::floor<std::chrono::seconds>(plausible(found.modified_at)),
                            details_of(found, request.details)};
}

task<v1::reply> serve(call_context& call, const v1::get_user& request) {
  const auto guest = co_await call.guest_of(request.user);
  channel asking{guest, guest::describe_user{}, call.box.patience()};
  const auto found = guest::decode<v1::sandbox_user>(co_await asking.finish());
  co_return v1::sandbox_user{as_utf8(found.user), as_utf8(found.home), as_utf8(found.cwd)};
}

task<v1::reply> serve(call_context& call, const v1::make_directory& request) {
  const guest::call wanted{guest::make_directory{request.path}};
  co_return co_await change_tree(call, request.user, wanted);
}

task<v1::reply> serve(call_context& call, const v1::remove_path& request) {
  const guest::call wanted{guest::remove_path{request.path, request.recursive == true}};
  co_return co_await change_tree(call, request.user, wanted);
}

task<v1::reply> serve(call_context& call, const v1::move_path& request) {
  const guest::call wanted{guest::move_path{request.from, request.to}};
  co_return co_await change_tree(call, request.user, wanted);
}

} // namespace curfew::sandboxes
