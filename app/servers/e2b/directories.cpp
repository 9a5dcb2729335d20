#include "app/formats/text/instants.hpp"
#include "app/servers/e2b/procedures.hpp"

#include <boost/json/serialize.hpp>
#include <boost/json/value_from.hpp>

#include <filesystem>

namespace curfew::e2b {
namespace {

using boost::json::object;

/// As `ls -l` shows them.
std::string permissions_of(const v1::directory_entry& entry) {
  std::string shown = "-rwxrwxrwx";
  for (std::size_t bit = 0; bit + 1 < shown.size(); ++bit)
    if ((entry.details.value().permissions >> bit & 1U) == 0)
      shown[shown.size() - 1 - bit] = '-';
  if (entry.type == "directory" || entry.type == "symlink")
    shown[0] = entry.type == "symlink" ? 'L' : 'd';
  return shown;
}

object info_of(const std::string& path, const v1::directory_entry& entry, bool is_directory) {
  const auto& details = entry.details.value();
  object info{{"name", entry.name},
              {"type", is_directory ? "FILE_TYPE_DIRECTORY" : "FILE_TYPE_FILE"},
              {"path", path},
              {"size", std::to_string(entry.size)},
              {"mode", details.permissions},
              {"permissions", permissions_of(entry)},
              {"owner", details.owner},
              {"group", details.group},
              {"modifiedTime", format_instant(details.modified_at)}};
  if (!details.metadata.empty())
    info["metadata"] = boost::json::value_from(details.metadata);
  if (details.target) {
    info["isSymlink"] = true;
    info["symlinkTarget"] =
        normalized((std::filesystem::path{path}.parent_path() / *details.target).string());
  }
  return info;
}

/// A link has the type of what it leads to, since older SDKs hide entries of any other.
task<object> describe(sandbox_call& call, const std::string& path,
                      const v1::directory_entry& entry) {
  bool is_directory = entry.type == "directory";
  try {
    if (entry.type == "symlink")
      is_directory = co_await call.is_directory(path);
  } catch (const problem_error& refused) {
    // The user may not go where it leads.
    if (refused.problem.code != errors::invalid_request.code)
      throw;
  }
  co_return info_of(path, entry, is_directory);
}

task<> answer_with_entry(sandbox_call& call, const std::string& path) {
  auto info = co_await entry_at(call, path);
  object answer;
  answer["entry"] = std::move(info);
  co_await call.answer(answer);
}

task<std::string> path_in(sandbox_call& call, const fields& given, std::string_view name) {
  return call.resolve(given.text(name).value_or(""));
}

/// The answer to a listing, which is written as it grows.
class tree_listing {
public:
  explicit tree_listing(sandbox_call& call) : call_{call} {}

  task<> add(const std::string& directory, std::uint32_t depth, std::uint32_t level = 1) {
    v1::list_directory wanted{call_.id, directory, true, call_.user};
    do {
      const auto listing = co_await call_.ask_on_files(wanted);
      co_await add(listing, directory, depth, level);
      // Or a guest that lies could keep this going.
      wanted.cursor = listing.entries.empty() ? std::nullopt : listing.next_cursor;
    } while (wanted.cursor);
  }

  void send() { call_.answer_with_json(R"({"entries":[)" + std::move(text_) + "]}"); }

private:
  static constexpr std::size_t max_entries = 50'000;
  static constexpr std::uint32_t max_levels = 256;
  static constexpr std::size_t max_bytes = std::size_t{32} << 20U;

  task<> add(const v1::directory_listing& listing, const std::string& directory,
             std::uint32_t depth, std::uint32_t level) {
    count(listing, level);
    for (const auto& entry : listing.entries) {
      const auto path = (directory == "/" ? "" : directory) + '/' + entry.name;
      const auto info = co_await describe(call_, path, entry);
      append(info);
      try {
        if (entry.type == "directory" && level < depth)
          co_await add(path, depth, level + 1);
      } catch (const problem_error& refused) {
        // The user may not read it, or it has just gone.
        if (refused.problem.code != errors::invalid_request.code &&
            refused.problem.code != errors::not_found.code)
          throw;
      }
    }
  }

  /// A directory's entries stay in memory while those below it are listed.
  void count(const v1::directory_listing& listing, std::uint32_t level) {
    entries_ += listing.entries.size();
    for (const auto& entry : listing.entries) {
      const auto& details = entry.details.value();
      listed_bytes_ += entry.name.size() + details.owner.size() + details.group.size() +
                       details.target.value_or("").size();
    }
    require(entries_ <= max_entries && level <= max_levels);
  }

  void append(const object& info) {
    text_ += (text_.empty() ? "" : ",") + serialize(info);
    require(std::max(text_.size(), listed_bytes_) <= max_bytes);
    call_.client.hold(text_.size() + listed_bytes_);
  }

  static void require(bool fits) {
    if (!fits)
      throw problem_error{
          errors::too_large(fmt::format("a listing may have {} entries, {} levels and {} MiB",
                                        max_entries, max_levels, max_bytes >> 20U))};
  }

  sandbox_call& call_;
  std::string text_;
  std::size_t entries_ = 0;
  std::size_t listed_bytes_ = 0;
};

} // namespace

task<object> entry_at(sandbox_call& call, std::string path) {
  const v1::stat_path wanted{call.id, path, true, call.user};
  const auto found = co_await call.ask_on_files(wanted);
  const v1::directory_entry entry{path.substr(path.rfind('/') + 1), found.type, found.size,
                                  found.details};
  co_return co_await describe(call, path, entry);
}

task<> stat_path(sandbox_call& call) {
  const auto given = co_await call.read();
  const auto path = co_await path_in(call, given, "/path");
  co_await answer_with_entry(call, path);
}

task<> make_directory(sandbox_call& call) {
  const auto given = co_await call.read();
  const auto path = co_await path_in(call, given, "/path");
  if (const bool is_there = co_await call.is_directory(path); is_there)
    throw problem_error{already_exists("there is a directory " + path + " already")};
  const v1::make_directory wanted{call.id, path, call.user};
  co_await call.ask_on_files(wanted);
  co_await answer_with_entry(call, path);
}

task<> move_path(sandbox_call& call) {
  const auto given = co_await call.read();
  v1::move_path wanted{.session_id = call.id, .user = call.user};
  wanted.from = co_await path_in(call, given, "/source");
  wanted.to = co_await path_in(call, given, "/destination");
  co_await call.ask_on_files(wanted);
  co_await answer_with_entry(call, wanted.to);
}

task<> list_directory(sandbox_call& call) {
  const auto given = co_await call.read();
  const auto path = co_await path_in(call, given, "/path");
  tree_listing tree{call};
  co_await tree.add(path, given.number("/depth").value_or(1));
  tree.send();
}

/// With E2B, what is not there counts as removed.
task<> remove_path(sandbox_call& call) {
  const auto given = co_await call.read();
  if (given.text("/path").value_or("").empty())
    throw problem_error{errors::invalid_field("path", "must not be empty")};
  v1::remove_path wanted{.session_id = call.id, .recursive = true, .user = call.user};
  wanted.path = co_await path_in(call, given, "/path");
  try {
    co_await call.ask_on_files(wanted);
  } catch (const problem_error& refused) {
    if (refused.problem.code != errors::not_found.code)
      throw;
  }
  co_await call.answer_with_nothing();
}

} // namespace curfew::e2b
