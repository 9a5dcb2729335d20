#include "app/engine/files.hpp"

#include "app/engine/commands.hpp"
#include "app/engine/tar.hpp"
#include "app/text/base64.hpp"
#include "app/text/instants.hpp"
#include "app/text/printable.hpp"
#include "messages/errors.hpp"

#include <boost/json/parse.hpp>
#include <fmt/format.h>
#include <re2/re2.h>

#include <sys/stat.h>

namespace curfew::engine {
namespace {

constexpr unsigned new_file_permissions = 0644;

/// The archive of a directory would hold all that is below it. No name holds a slash, so that ends
/// each. A pattern that matches nothing only makes `stat` complain.
constexpr std::string_view list_script =
    R"(cd -- "$1" && stat . >/dev/null && xargs true </dev/null || exit
printf '%s\0' .[!.]* ..?* * | xargs -0 stat -c '%f %s %n/' --
exit 0)";

struct inode {
  /// After symbolic links, if they were followed.
  std::string path;
  v1::path_status status;
  unsigned permissions = 0;
  std::string link_target;
};

/// From the bits of Go's `fs.FileMode`, which is what the API reports.
std::string type_of_go_mode(std::uint64_t mode) {
  constexpr std::uint64_t directory = 1U << 31U;
  constexpr std::uint64_t symlink = 1U << 27U;
  constexpr std::uint64_t special = 1U << 26U | 1U << 25U | 1U << 24U | 1U << 21U | 1U << 19U;
  if ((mode & symlink) != 0)
    return "symlink";
  if ((mode & directory) != 0)
    return "directory";
  return (mode & special) != 0 ? "other" : "file";
}

std::string type_of_posix_mode(unsigned mode) {
  if (S_ISLNK(mode))
    return "symlink";
  if (S_ISDIR(mode))
    return "directory";
  return S_ISREG(mode) ? "file" : "other";
}

std::string archive_at(const container& inside, std::string_view path) {
  return inside.path("/archive?path=" + escaped(path));
}

std::string normal(const std::string& path) {
  auto result = std::filesystem::path{path}.lexically_normal().string();
  result.erase(std::max<std::size_t>(result.find_last_not_of('/') + 1, 1));
  return result;
}

std::optional<inode> follow(container& inside, const std::filesystem::path& path);

/// Nothing if there is no such path.
std::optional<inode> look_at(container& inside, const std::string& path) {
  auto answer = inside.api().call("HEAD", archive_at(inside, path));
  if (answer.status == 404)
    return std::nullopt;
  // Docker fails on a path that leads through a file.
  if (const std::filesystem::path whole{path}; answer.status == 500 && whole.has_relative_path())
    if (const auto parent = follow(inside, whole.parent_path());
        !parent || parent->status.type != "directory")
      return std::nullopt;
  answer.require_success("look at that path");
  boost::json::error_code malformed;
  const auto found = boost::json::parse(
      from_base64(answer.headers["x-docker-container-path-stat"]).value_or(""), malformed);
  const auto* mode = field(found, "/mode").if_int64();
  const auto* size = field(found, "/size").if_int64();
  if (mode == nullptr || size == nullptr)
    throw failure{"the engine's answer lacks the status of that path"};
  return inode{path,
               {type_of_go_mode(*mode), static_cast<std::uint64_t>(*size),
                parse_instant(text_at(found, "/mtime")).value_or(v1::instant{})},
               static_cast<unsigned>(*mode) & 0777U,
               text_at(found, "/linkTarget")};
}

/// The engine gives a link's last target, so one step is enough.
std::optional<inode> follow(container& inside, const std::filesystem::path& path) {
  const auto found = look_at(inside, path);
  return found && found->status.type == "symlink" ? look_at(inside, found->link_target) : found;
}

v1::problem missing(const std::string& path) {
  return errors::not_found(fmt::format("the sandbox has no {}", path));
}

v1::problem not_a(std::string_view wanted, const inode& found) {
  const auto& type = found.status.type;
  return errors::invalid_field("path",
                               fmt::format("{} is a {}, not a {}", as_utf8(found.path),
                                           type == "other" ? "special file" : type, wanted));
}

} // namespace

v1::reply serve(container& inside, const v1::read_file& request) {
  const auto found = follow(inside, normal(request.path));
  if (!found)
    return missing(request.path);
  if (found->status.type != "file")
    return not_a("file", *found);
  if (found->status.size > max_file_bytes)
    return errors::file_too_large(found->status.size);
  auto content = unpack(inside.api()
                            .call("GET", archive_at(inside, found->path))
                            .require_success("read the file")
                            .body);
  if (content.size() > max_file_bytes)
    return errors::file_too_large(content.size());
  return v1::file_content{std::move(content)};
}

v1::reply serve(container& inside, const v1::write_file& request) {
  const auto path = normal(request.path);
  auto found = follow(inside, path);
  if (found && found->status.type != "file")
    return not_a("file", *found);
  const std::filesystem::path target{found ? found->path : path};
  const auto permissions = found ? found->permissions : new_file_permissions;
  // The archive is unpacked in the nearest directory that exists, and brings the others.
  auto parent = target.parent_path();
  while (!(found = follow(inside, parent)) && parent.has_relative_path())
    parent = parent.parent_path();
  if (found && found->status.type != "directory")
    return not_a("directory", *found);
  inside.api()
      .send({.method = "PUT",
             .url = archive_at(inside, found ? found->path : "/") +
                    "&noOverwriteDirNonDir=true&copyUIDGID=true",
             .body = pack(target.lexically_relative(parent), request.content, permissions),
             .content_type = "application/x-tar"})
      .require_success("write the file");
  return v1::done{};
}

v1::reply serve(container& inside, const v1::list_directory& request) {
  const auto found = follow(inside, normal(request.path));
  if (!found)
    return missing(request.path);
  if (found->status.type != "directory")
    return not_a("directory", *found);
  const auto listed = run_script(inside, list_script, found->path);
  if (listed.exit_code != 0)
    throw failure{"cannot list the directory, which takes sh, xargs and stat in the container: " +
                  listed.stderr_};
  static const RE2 line{R"(([0-9a-f]+) (\d+) ([^/]*)/\n)", RE2::Latin1};
  v1::directory_listing result{.truncated = listed.truncated};
  re2::StringPiece rest{listed.stdout_};
  unsigned mode = 0;
  std::uint64_t size = 0;
  for (std::string name; RE2::Consume(&rest, line, RE2::Hex(&mode), &size, &name);)
    result.entries.push_back({as_utf8(name), type_of_posix_mode(mode), size});
  std::ranges::sort(result.entries, {}, &v1::directory_entry::name);
  return result;
}

v1::reply serve(container& inside, const v1::stat_path& request) {
  if (auto found = look_at(inside, normal(request.path)))
    return std::move(found->status);
  return missing(request.path);
}

} // namespace curfew::engine
