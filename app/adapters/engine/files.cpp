#include "app/adapters/engine/files.hpp"

#include "app/adapters/engine/commands.hpp"
#include "app/adapters/engine/tar.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/errors.hpp"

#include <fmt/format.h>
#include <re2/re2.h>

#include <sys/stat.h>

// Only writes use the API's archives. To look and to read, scripts run inside the container, where
// a path means what it does to a command: Podman's archives take it for a pattern, Docker's cannot
// see /dev/shm, and that of a directory holds all below it.

namespace curfew::engine {
namespace {

// The scripts' exit codes.
constexpr std::uint64_t missing = 44;
constexpr std::uint64_t wrong_type = 45;
constexpr std::uint64_t failed = 1;

constexpr std::string_view stat_script = R"sh(
[ -e "$1" ] || [ -L "$1" ] || exit 44
exec stat -c '%f %s %Y' -- "$1"
)sh";

constexpr std::string_view read_script = R"sh(
[ -e "$1" ] || exit 44
[ -f "$1" ] || exit 45
exec head -c "$2" -- "$1"
)sh";

/// No name holds a slash, so that ends each. A pattern that matches nothing makes `stat` complain.
constexpr std::string_view list_script = R"sh(
[ -e "$1" ] || exit 44
[ -d "$1" ] || exit 45
stat / >/dev/null && xargs true </dev/null || exit
cd -- "$1" || exit 1
printf '%s\0' .[!.]* ..?* * | xargs -0 stat -c '%f %s %n/' -- 2>/dev/null
exit 0
)sh";

/// Prints the permissions for the file, the end of its path that does not exist yet, and the part
/// that does, without links.
constexpr std::string_view resolve_script = R"sh(
path=$1 rest= links=0
until [ -e "$path" ]; do
  if [ -L "$path" ]; then
    [ $((links += 1)) -le 40 ] || { echo 'too many levels of symbolic links' >&2; exit 1; }
    target=$(readlink -- "$path") || exit
    case $target in /*) path=$target ;; *) path=${path%/*}/$target ;; esac
  else
    rest=/${path##*/}$rest path=${path%/*}
    path=${path:-/}
  fi
done
if [ -n "$rest" ]; then [ -d "$path" ] && echo 644; else [ -f "$path" ] && stat -L -c %a -- "$path"; fi || exit 45
printf '%s\0' "$rest"
exec readlink -f -- "$path"
)sh";

std::string type_of(unsigned mode) {
  if (S_ISLNK(mode))
    return "symlink";
  if (S_ISDIR(mode))
    return "directory";
  return S_ISREG(mode) ? "file" : "other";
}

/// Nothing if the script has succeeded.
std::optional<v1::problem> refusal_in(const v1::exec_result& ran, container& inside,
                                      const std::string& path, std::string_view wanted) {
  if (ran.exit_code == 0)
    return std::nullopt;
  if (ran.exit_code == missing)
    return errors::not_found(fmt::format("the sandbox has no {}", path));
  if (ran.exit_code == wrong_type)
    return errors::invalid_field("path", fmt::format("{} does not lead to a {}", path, wanted));
  if (ran.exit_code == failed)
    return errors::invalid_field("path", printable(ran.stderr_));
  inside.require_running();
  throw failure{fmt::format("a helper in the container exited with {}: {}{}", ran.exit_code,
                            ran.stderr_, ran.stdout_.substr(0, 200))};
}

[[noreturn]] void garbled() {
  throw failure{"a helper in the container gave an answer that cannot be read"};
}

} // namespace

v1::reply serve(container& inside, const v1::read_file& request) {
  auto ran = run_script(inside, read_script, {request.path, std::to_string(max_file_bytes + 1)},
                        max_file_bytes);
  if (auto refusal = refusal_in(ran, inside, request.path, "regular file"))
    return std::move(*refusal);
  if (ran.truncated)
    return errors::file_too_large();
  return v1::file_content{std::move(ran.stdout_)};
}

v1::reply serve(container& inside, const v1::write_file& request) {
  static const RE2 form{R"((?s)([0-7]+)\n([^\x00]*)\x00(/.*)\n)", RE2::Latin1};
  const auto ran = run_script(inside, resolve_script, {request.path});
  if (auto refusal = refusal_in(ran, inside, request.path, "regular file"))
    return std::move(*refusal);
  unsigned permissions = 0;
  std::string rest;
  std::string existing;
  if (!RE2::FullMatch(ran.stdout_, form, RE2::Octal(&permissions), &rest, &existing))
    garbled();
  // The engine makes the directories that an entry's name has, and keeps that name inside.
  const auto name = std::filesystem::path{existing + rest}.lexically_normal().relative_path();
  inside.api()
      .send({.method = "PUT",
             .url = inside.path("/archive?path=%2F&noOverwriteDirNonDir=true&copyUIDGID=true"),
             .body = pack(name, request.content, permissions & 0777U),
             .content_type = "application/x-tar"})
      .require_success("write the file");
  return v1::done{};
}

v1::reply serve(container& inside, const v1::list_directory& request) {
  static const RE2 line{R"(([0-9a-f]+) (\d+) ([^/]*)/\n)", RE2::Latin1};
  const auto ran = run_script(inside, list_script, {request.path});
  if (auto refusal = refusal_in(ran, inside, request.path, "directory"))
    return std::move(*refusal);
  v1::directory_listing result{.truncated = ran.truncated};
  re2::StringPiece rest{ran.stdout_};
  unsigned mode = 0;
  std::uint64_t size = 0;
  for (std::string name; RE2::Consume(&rest, line, RE2::Hex(&mode), &size, &name);)
    result.entries.push_back({as_utf8(name), type_of(mode), size});
  std::ranges::sort(result.entries, {}, &v1::directory_entry::name);
  return result;
}

v1::reply serve(container& inside, const v1::stat_path& request) {
  static const RE2 form{R"(([0-9a-f]+) (\d+) (-?\d{1,11})\n)"};
  const auto ran = run_script(inside, stat_script, {request.path});
  if (auto refusal = refusal_in(ran, inside, request.path, "file"))
    return std::move(*refusal);
  unsigned mode = 0;
  std::uint64_t size = 0;
  std::int64_t seconds = 0;
  if (!RE2::FullMatch(ran.stdout_, form, RE2::Hex(&mode), &size, &seconds))
    garbled();
  return v1::path_status{type_of(mode), size, v1::instant{std::chrono::seconds{seconds}}};
}

} // namespace curfew::engine
