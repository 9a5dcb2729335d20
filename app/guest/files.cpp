#include "app/guest/files.hpp"

#include "app/guest/paths.hpp"

#include <fcntl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>

namespace curfew::guest {

struct overwrite {
  std::string path;
  descriptor file;
  /// Closed when it is over.
  descriptor spool;
  off_t copied = 0;
  std::optional<guest::failure> failure;
};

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

/// Null if there is none.
descriptor open_existing(const std::string& path) {
  descriptor file{::open(path.c_str(), O_WRONLY | plainly)};
  if (file)
    require_regular(file, path);
  else if (errno != ENOENT || path.ends_with('/'))
    throw errno == EISDIR || errno == ENXIO || errno == ENOENT ? not_a_file(path)
                                                               : cannot("write", path);
  return file;
}

descriptor create(const std::string& path) {
  descriptor file{::open(path.c_str(), O_WRONLY | O_CREAT | plainly, 0666)};
  if (!file)
    throw cannot("write", path);
  return file;
}

descriptor nameless_file_in(const std::string& directory) {
  descriptor file{::open(directory.c_str(), O_RDWR | O_TMPFILE | O_CLOEXEC, 0666)};
  if (auto name = directory + "/.curfew-XXXXXX"; !file) {
    file = descriptor{::mkostemp(name.data(), O_CLOEXEC)};
    ::unlink(name.c_str());
  }
  return file;
}

void make_empty(const descriptor& file, const std::string& path) {
  if (::ftruncate(file.get(), 0) != 0)
    throw cannot("write", path);
}

class file_writing final : public task {
public:
  file_writing(std::string path, std::list<std::shared_ptr<overwrite>>& queue)
      : path_{std::move(path)}, queue_{queue} {
    if (open_existing(path_))
      return;
    const auto directory = parent_of(follow_links(path_));
    make_directories(directory);
    if (::access(directory.c_str(), W_OK) != 0)
      throw cannot("write", path_);
  }

  void advance(channel& caller, poller& events) override {
    if (!copy_) {
      if (!sink_)
        begin(caller);
      gather(caller, events);
    } else if (copy_->failure) {
      caller.fail(*copy_->failure);
    } else if (!copy_->spool) {
      caller.finish();
    }
  }

private:
  /// Bytes that are all here go straight into the file, and so do those with no room elsewhere.
  void begin(channel& caller) {
    caller.send();
    for (const auto& place : {parent_of(follow_links(path_)), std::string{"/tmp"}})
      if (!sink_ && !(caller.has_all_input() && queue_.empty()))
        sink_ = nameless_file_in(place);
    is_spooling_ = static_cast<bool>(sink_);
    if (is_spooling_)
      return;
    sink_ = open_existing(path_);
    is_new_ = !sink_;
    if (is_new_)
      sink_ = create(path_);
    else
      make_empty(sink_, path_);
  }

  void gather(channel& caller, poller& events) {
    const auto state = caller.drain_into(sink_, events);
    if (state == flow::broken) {
      const auto refused = cannot("write", path_);
      if (is_new_)
        ::unlink(follow_links(path_).c_str());
      throw refusal{refused};
    }
    if (state == flow::open)
      return;
    if (!is_spooling_ || give_spool_the_name())
      return caller.finish();
    auto file = open_existing(path_);
    copy_ = queue_.emplace_back(std::make_shared<overwrite>(
        overwrite{path_, file ? std::move(file) : create(path_), std::move(sink_)}));
    events.note_progress();
  }

  /// False if that is taken, or the file system cannot do this.
  [[nodiscard]] bool give_spool_the_name() const {
    const auto spool = "/proc/self/fd/" + std::to_string(sink_.get());
    const auto name = follow_links(path_);
    if (::linkat(AT_FDCWD, spool.c_str(), AT_FDCWD, name.c_str(), AT_SYMLINK_FOLLOW) != 0)
      return false;
    // Whoever watches the directory takes a change of this time alone for a write.
    const std::array<timespec, 2> times{{{0, UTIME_OMIT}, {0, UTIME_NOW}}};
    ::utimensat(AT_FDCWD, name.c_str(), times.data(), 0);
    return true;
  }

  std::string path_;
  std::list<std::shared_ptr<overwrite>>& queue_;
  descriptor sink_;
  bool is_spooling_ = false;
  bool is_new_ = false;
  std::shared_ptr<overwrite> copy_;
};

/// False once all is copied. What is copied leaves the spool, so the disk has room for the rest.
bool copy_some(overwrite& job) {
  if (job.copied == 0)
    make_empty(job.file, job.path);
  const auto count = ::sendfile(job.file.get(), job.spool.get(), &job.copied, 16 * piece_size);
  if (count < 0)
    throw cannot("write", job.path);
  ::fallocate(job.spool.get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, job.copied - count,
              count);
  return count > 0;
}

} // namespace

task_ptr files::serve(const read_file& wanted, channel& caller) {
  descriptor file{::open(wanted.path.c_str(), O_RDONLY | plainly)};
  if (!file)
    throw errno == ENXIO ? not_a_file(wanted.path) : cannot_reach("read", wanted.path);
  const auto found = require_regular(file, wanted.path);
  caller.send_message(file_status{.size = static_cast<std::uint64_t>(found.st_size)});
  return std::make_unique<file_reading>(std::move(file), wanted.path);
}

task_ptr files::serve(const write_file& wanted, channel&) {
  return std::make_unique<file_writing>(wanted.path, queue_);
}

void files::advance(poller& events) {
  if (queue_.empty())
    return;
  events.note_progress();
  auto& job = *queue_.front();
  try {
    if (copy_some(job))
      return;
  } catch (const refusal& refused) {
    job.failure = refused.cause;
  }
  job.file.close();
  job.spool.close();
  queue_.pop_front();
}

} // namespace curfew::guest
