#include "app/guest/files.hpp"

#include "app/guest/paths.hpp"

#include <fcntl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>

namespace curfew::guest {
namespace {

/// Opening a pipe must not wait for its other end.
constexpr int plainly = O_NONBLOCK | O_NOCTTY | O_CLOEXEC;

refusal not_a_file(const std::string& path) {
  return {fault::invalid, path + " does not lead to a regular file", "path"};
}

struct stat require_regular(const descriptor& file, const std::string& path) {
  struct stat found {};
  if (::fstat(file.get(), &found) != 0 || !S_ISREG(found.st_mode))
    throw not_a_file(path);
  return found;
}

class file_reading final : public task {
public:
  file_reading(descriptor file, std::string path)
      : file_{std::move(file)}, path_{std::move(path)} {}

  void advance(channel& caller, poller& events) override {
    const auto state = caller.fill_from(file_, events);
    if (state == flow::broken)
      throw cannot("read", path_);
    if (state == flow::ended)
      caller.finish();
  }

private:
  descriptor file_;
  std::string path_;
};

/// Writes in place, so that the file keeps its owner, its links and its mount. A new file goes
/// again if its bytes break off, and those for an old one are first gathered elsewhere.
class file_writing final : public task {
public:
  explicit file_writing(std::string path) : path_{std::move(path)} {
    file_ = descriptor{::open(path_.c_str(), O_WRONLY | plainly)};
    if (!file_ && errno == ENOENT) {
      auto missing = follow_links(path_);
      make_directories(parent_of(missing));
      file_ = descriptor{::open(missing.c_str(), O_WRONLY | O_CREAT | plainly, 0666)};
      unfinished_ = file_ ? std::move(missing) : "";
    }
    if (!file_)
      throw errno == EISDIR || errno == ENXIO ? not_a_file(path_) : cannot("write", path_);
    require_regular(file_, path_);
  }

  file_writing(const file_writing&) = delete;
  file_writing& operator=(const file_writing&) = delete;

  ~file_writing() override {
    if (!unfinished_.empty())
      ::unlink(unfinished_.c_str());
  }

  void advance(channel& caller, poller& events) override {
    if (!std::exchange(has_begun_, true))
      begin(caller);
    const auto state = caller.drain_into(spool_ ? spool_ : file_, events);
    if (state == flow::broken)
      throw cannot("write", path_);
    if (state == flow::open)
      return;
    if (spool_ && copy_some())
      return events.note_progress();
    unfinished_.clear();
    caller.finish();
  }

private:
  void begin(channel& caller) {
    caller.send();
    if (!unfinished_.empty())
      return;
    for (const auto& place : {parent_of(path_), std::string{"/tmp"}})
      if (auto name = place + "/.curfew-XXXXXX"; !spool_ && !caller.has_all_input()) {
        spool_ = descriptor{::mkostemp(name.data(), O_CLOEXEC)};
        ::unlink(name.c_str());
      }
    if (!spool_)
      truncate();
  }

  void truncate() const {
    if (::ftruncate(file_.get(), 0) != 0)
      throw cannot("write", path_);
  }

  /// False once all is copied. What is copied leaves the spool, so the disk has room for the rest.
  bool copy_some() {
    if (copied_ == 0)
      truncate();
    const auto count = ::sendfile(file_.get(), spool_.get(), &copied_, 16 * piece_size);
    if (count < 0)
      throw cannot("write", path_);
    ::fallocate(spool_.get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, copied_ - count, count);
    return count > 0;
  }

  std::string path_;
  descriptor file_;
  descriptor spool_;
  off_t copied_ = 0;
  std::string unfinished_;
  bool has_begun_ = false;
};

} // namespace

task_ptr serve(const read_file& wanted, channel& caller) {
  descriptor file{::open(wanted.path.c_str(), O_RDONLY | plainly)};
  if (!file)
    throw errno == ENXIO ? not_a_file(wanted.path) : cannot_reach("read", wanted.path);
  const auto found = require_regular(file, wanted.path);
  caller.send_message(file_status{.size = static_cast<std::uint64_t>(found.st_size)});
  return std::make_unique<file_reading>(std::move(file), wanted.path);
}

task_ptr serve(const write_file& wanted, channel&) {
  return std::make_unique<file_writing>(wanted.path);
}

} // namespace curfew::guest
