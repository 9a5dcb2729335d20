#include "app/cli/client/listing.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/formats/tar/tar.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"
#include "app/posix/descriptor.hpp"

#include <fmt/format.h>

#include <fcntl.h>

#include <csignal>
#include <future>

namespace curfew::commands {
namespace {

namespace fs = std::filesystem;

/// A local name with a colon can be written as ./NAME.
bool is_in_sandbox(const std::string& argument) {
  return argument.find(':') < argument.find('/');
}

/// Empty if only what the directory holds is meant.
std::string copied_name(std::string path) {
  path.erase(path.find_last_not_of('/') + 1);
  const auto name = fs::path{path}.filename().string();
  return name == "." || name == ".." ? "" : name;
}

class sandbox_files {
public:
  sandbox_files(const copy_options& options, const std::string& argument)
      : path{argument.substr(argument.find(':') + 1)}, daemon_{options.url},
        session_{cli::whole_session_id(daemon_, argument.substr(0, argument.find(':')))},
        user_{cli::parameter("user", options.user)} {}

  /// A link counts as what it leads to.
  [[nodiscard]] bool is_directory() { return has(path + "/."); }

  [[nodiscard]] bool has(const std::string& subject) {
    const auto answer = daemon_.call("GET", route("stat", subject), std::chrono::seconds{30});
    if (!answer.succeeded() && answer.text("code") != "not_found")
      throw answer.refusal();
    return answer.succeeded();
  }

  [[nodiscard]] mode_t permissions() {
    const auto found = daemon_.require("GET", route("stat", path) + "&details=true");
    return found.at("type") == "file"
               ? found.at("details").at("permissions").to_number<mode_t>() & 0777U
               : 0666U;
  }

  void download(std::string_view what, std::function<void(std::string_view)> take) {
    daemon_.download(route(what, path), std::move(take));
  }

  void upload(std::string_view what, const std::string& subject,
              std::function<std::size_t(std::span<char>)> give) {
    daemon_.upload(route(what, subject), std::move(give));
  }

  const std::string path;

private:
  [[nodiscard]] std::string route(std::string_view what, const std::string& subject) const {
    return fmt::format("/v1/sessions/{}/{}?path={}{}", http::escaped(session_), what,
                       http::escaped(subject), user_);
  }

  cli::api daemon_;
  std::string session_;
  std::string user_;
};

/// Runs `work` on a thread, which has the other end of a pipe.
class piped_work {
public:
  enum class role { reads, writes };

  piped_work(role its, std::function<void(int)> work) {
    std::array ends{-1, -1};
    if (::pipe2(ends.data(), O_CLOEXEC) != 0)
      throw std::system_error{errno, std::generic_category(), "cannot open a pipe"};
    if (its == role::writes)
      std::swap(ends[0], ends[1]);
    ours_ = descriptor{ends[1]};
    done_ = std::async(std::launch::async, [work = std::move(work), theirs = ends[0]] {
      const descriptor closing{theirs};
      work(theirs);
    });
  }

  [[nodiscard]] int pipe() const { return ours_.get(); }

  /// Throws what the work has thrown.
  void finish() {
    ours_.close();
    if (done_.valid())
      done_.get();
  }

private:
  std::future<void> done_;
  /// Closed first, which ends the work.
  descriptor ours_;
};

/// As with cp, the file keeps its owner and permissions, and a link is followed.
void overwrite(const fs::path& source, sandbox_files& to, const std::string& target) {
  const descriptor file{::open(source.c_str(), O_RDONLY | O_CLOEXEC)};
  const auto require = [&](bool worked) {
    if (!worked)
      throw std::system_error{errno, std::generic_category(), "cannot read " + source.string()};
  };
  require(static_cast<bool>(file));
  to.upload("file", target, [&](std::span<char> room) -> std::size_t {
    const auto count = ::read(file.get(), room.data(), room.size());
    require(count >= 0);
    return count;
  });
}

void copy_in(const std::string& from, sandbox_files& to) {
  std::error_code missing;
  const auto source = fs::canonical(from, missing);
  if (missing)
    throw input_error{fmt::format("{}: {}", printable(from), missing.message())};
  if (!is_directory(source) && !is_regular_file(source))
    throw input_error{printable(from) + " is neither a file nor a directory"};
  auto directory = to.path;
  auto name = copied_name(from);
  if (!to.is_directory() && !to.path.ends_with('/')) {
    name = is_directory(source) ? "" : copied_name(to.path);
    directory = name.empty() ? to.path : fs::path{to.path}.parent_path().string();
  }
  if (const auto target = directory + '/' + name; is_regular_file(source) && to.has(target))
    return overwrite(source, to, target);
  piped_work packing{piped_work::role::writes, [&](int pipe) { tar::pack(source, name, pipe); }};
  to.upload("archive", directory, [&](std::span<char> room) -> std::size_t {
    const auto count = ::read(packing.pipe(), room.data(), room.size());
    if (count > 0)
      return count;
    packing.finish();
    return 0;
  });
}

/// The sandbox may be hostile, and so its archive can write nothing outside `to`.
void copy_directory_out(sandbox_files& from, const fs::path& to) {
  create_directories(to);
  current_path(to);
  piped_work unpacking{piped_work::role::reads, tar::unpack};
  from.download("archive", [&](std::string_view piece) {
    if (!write_all(unpacking.pipe(), piece))
      unpacking.finish();
  });
  unpacking.finish();
}

/// A file that is there stays until the copy is whole.
void copy_file_out(sandbox_files& from, fs::path to) {
  const bool in_place = exists(to) && !is_regular_file(to);
  const bool replaces = exists(to) && !in_place;
  if (replaces)
    to = canonical(to);
  const auto draft = in_place ? to : to.parent_path() / (".curfew-" + cli::make_nonce());
  const auto permissions = from.permissions();
  const descriptor file{
      ::open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, permissions)};
  const auto require = [&](bool worked) {
    if (!worked)
      throw std::system_error{errno, std::generic_category(), "cannot write " + to.string()};
  };
  require(static_cast<bool>(file));
  try {
    from.download("file", [&](std::string_view piece) { require(write_all(file.get(), piece)); });
    if (replaces)
      fs::permissions(draft, status(to).permissions());
    if (!in_place)
      rename(draft, to);
  } catch (...) {
    if (std::error_code ignored; !in_place)
      remove(draft, ignored);
    throw;
  }
}

void copy_out(sandbox_files& from, const std::string& to) {
  const bool goes_inside = fs::is_directory(to) || to.ends_with('/');
  const auto target = goes_inside ? to / fs::path{copied_name(from.path)} : fs::path{to};
  if (from.is_directory())
    return copy_directory_out(from, target);
  if (goes_inside)
    fs::create_directories(to);
  copy_file_out(from, target);
}

} // namespace

int copy(const copy_options& options) {
  const bool goes_in = is_in_sandbox(options.to);
  if (goes_in == is_in_sandbox(options.from))
    throw input_error{"just one of the two paths must be in a sandbox, written as ID:PATH"};
  if (options.from == "-" || options.to == "-")
    throw input_error{
        "for the standard streams, use curfew exec with cat; a file of that name is ./-"};
  static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
  sandbox_files inside{options, goes_in ? options.to : options.from};
  if (!inside.path.starts_with('/'))
    throw input_error{"a path in a sandbox must be absolute, as in ID:/work"};
  try {
    goes_in ? copy_in(options.from, inside) : copy_out(inside, options.to);
  } catch (const tar::failure& error) {
    throw std::runtime_error{printable(error.what())};
  }
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
