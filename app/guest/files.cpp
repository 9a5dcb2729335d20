#include "app/guest/files.hpp"

#include "app/guest/draft.hpp"
#include "app/guest/paths.hpp"
#include "app/posix/content_lock.hpp"

#include <fcntl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>

namespace curfew::guest {

/// A draft on its way into a file that cannot be replaced.
struct overwrite {
  std::string path;
  descriptor file;
  std::unique_ptr<draft> source;
  content_lock lock;
  bool has_begun = false;
  off_t copied = 0;
  std::optional<result> outcome;
};

namespace {

/// Opening a pipe must not wait for its other end.
constexpr int plainly = O_NONBLOCK | O_NOCTTY | O_CLOEXEC;

call_error not_a_file(const std::string& path) {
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
      : file_{std::move(file)}, path_{std::move(path)}, lock_{require_regular(file_, path_)} {}

  void advance(channel& caller, poller& events) override {
    if (!has_begun_) {
      if (!lock_.try_to_read())
        return events.look_again_soon();
      has_begun_ = true;
      caller.send_message(
          file_status{.size = static_cast<std::uint64_t>(require_regular(file_, path_).st_size)});
    }
    const auto state = caller.fill_from(file_, events);
    if (state == flow::broken)
      throw cannot("read", path_);
    if (state == flow::ended)
      caller.finish();
  }

private:
  descriptor file_;
  std::string path_;
  content_lock lock_;
  bool has_begun_ = false;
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

class file_writing final : public task {
public:
  file_writing(std::string path, std::list<std::shared_ptr<overwrite>>& copies)
      : path_{std::move(path)}, copies_{copies} {
    const auto directory = parent_of(follow_links(path_));
    const bool is_new = !open_existing(path_);
    if (is_new)
      make_directories(directory);
    // A user may write to a file in a directory that takes no new one.
    for (const auto* place : {directory.c_str(), "/tmp", "/dev/shm"}) {
      draft_ = std::make_unique<draft>(place);
      if (draft_->file())
        return;
      if (is_new)
        break;
    }
    throw cannot("write", path_);
  }

  file_writing(const file_writing&) = delete;
  file_writing& operator=(const file_writing&) = delete;

  ~file_writing() override {
    if (copy_ && !copy_->has_begun)
      copies_.remove(copy_);
  }

  void advance(channel& caller, poller& events) override {
    if (!copy_)
      gather(caller, events);
    else if (copy_->outcome && copy_->outcome->failure)
      caller.fail(*copy_->outcome->failure);
    else if (copy_->outcome)
      caller.finish();
  }

private:
  void gather(channel& caller, poller& events) {
    const auto state = caller.drain_into(draft_->file(), events);
    if (state == flow::broken)
      throw cannot("write", path_);
    if (state == flow::open)
      return;
    auto old = open_existing(path_);
    const bool has_other_links = old && require_regular(old, path_).st_nlink > 1;
    if (!has_other_links && draft_->install(follow_links(path_), old))
      return caller.finish();
    if (!old || (!has_other_links && (errno == ENOSPC || errno == EDQUOT)))
      throw cannot("write", path_);
    content_lock lock{require_regular(old, path_)};
    copy_ = copies_.emplace_back(std::make_shared<overwrite>(
        overwrite{path_, std::move(old), std::move(draft_), std::move(lock)}));
    events.note_progress();
  }

  std::string path_;
  std::list<std::shared_ptr<overwrite>>& copies_;
  std::unique_ptr<draft> draft_;
  std::shared_ptr<overwrite> copy_;
};

/// So that a full disk shows before the first byte has changed.
void reserve_room(const overwrite& job) {
  const auto size = require_regular(job.source->file(), job.path).st_size;
  if (::fallocate(job.file.get(), FALLOC_FL_KEEP_SIZE, 0, size) != 0 &&
      (errno == ENOSPC || errno == EDQUOT))
    throw cannot("write", job.path);
}

/// False once all is copied. What is copied leaves the draft, for a file system that copies on
/// write and so needs the room.
bool copy_some(overwrite& job) {
  const auto source = job.source->file().get();
  const auto count = ::sendfile(job.file.get(), source, &job.copied, 16 * piece_size);
  if (count < 0 || (count == 0 && ::ftruncate(job.file.get(), job.copied) != 0))
    throw cannot("write", job.path);
  ::fallocate(source, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, job.copied - count, count);
  return count > 0;
}

void take_turn(overwrite& job, poller& events) try {
  if (!job.has_begun && !job.lock.try_to_write())
    return events.look_again_soon();
  events.note_progress();
  if (!std::exchange(job.has_begun, true))
    reserve_room(job);
  if (!copy_some(job))
    job.outcome.emplace();
} catch (const call_error& refused) {
  job.outcome = result{refused.cause};
}

} // namespace

task_ptr files::serve(const read_file& wanted, channel&) {
  descriptor file{::open(wanted.path.c_str(), O_RDONLY | plainly)};
  if (!file)
    throw errno == ENXIO ? not_a_file(wanted.path) : cannot_reach("read", wanted.path);
  return std::make_unique<file_reading>(std::move(file), wanted.path);
}

task_ptr files::serve(const write_file& wanted, channel& caller) {
  auto rest = std::make_unique<file_writing>(wanted.path, copies_);
  caller.send();
  return rest;
}

void files::advance(poller& events) {
  for (const auto& job : copies_)
    take_turn(*job, events);
  std::erase_if(copies_, [](const auto& job) { return job->outcome.has_value(); });
}

} // namespace curfew::guest
