#include "app/guest/files.hpp"

#include "app/guest/draft.hpp"
#include "app/guest/metadata.hpp"
#include "app/guest/paths.hpp"
#include "app/guest/text_edit.hpp"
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
  v1::string_map metadata;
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

descriptor open_to_read(const std::string& path) {
  descriptor file{::open(path.c_str(), O_RDONLY | plainly)};
  if (!file)
    throw errno == ENXIO ? not_a_file(path) : cannot_reach("read", path);
  return file;
}

class file_reading final : public task {
public:
  explicit file_reading(const read_file& wanted)
      : file_{open_to_read(wanted.path)}, path_{wanted.path}, lock_{require_regular(file_, path_)},
        position_{std::min<std::uint64_t>(wanted.offset.value_or(0), INT64_MAX / 2)},
        lines_to_skip_{wanted.line.value_or(1) - 1}, left_{wanted.length.value_or(UINT64_MAX)} {}

  void advance(channel& caller, poller& events) override {
    has_lock_ = has_lock_ || lock_.try_to_read();
    if (!has_lock_)
      return events.look_again_soon();
    if (lines_to_skip_ > 0) {
      skip_lines();
      return events.note_progress();
    }
    if (!std::exchange(has_begun_, true))
      caller.send_message(
          file_status{.size = static_cast<std::uint64_t>(require_regular(file_, path_).st_size),
                      .offset = position_});
    if (!caller.has_room())
      return;
    auto piece = peek(std::min(left_, piece_size));
    position_ += piece.size();
    left_ -= piece.size();
    piece.empty() ? caller.finish() : caller.send(std::move(piece));
    events.note_progress();
  }

private:
  [[nodiscard]] std::string peek(std::size_t most) const {
    std::string piece(most, '\0');
    const auto count = ::pread(file_.get(), piece.data(), most, static_cast<off_t>(position_));
    if (count < 0)
      throw cannot("read", path_);
    piece.resize(count);
    return piece;
  }

  void skip_lines() {
    const auto piece = peek(4 * piece_size);
    std::size_t used = 0;
    for (; lines_to_skip_ > 0 && used < piece.size(); ++used)
      lines_to_skip_ -= piece[used] == '\n' ? 1 : 0;
    position_ += used;
    lines_to_skip_ = piece.empty() ? 0 : lines_to_skip_;
  }

  descriptor file_;
  std::string path_;
  content_lock lock_;
  std::uint64_t position_;
  std::uint64_t lines_to_skip_;
  std::uint64_t left_;
  bool has_lock_ = false;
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

class file_writing : public task {
public:
  file_writing(const write_file& wanted, std::list<std::shared_ptr<overwrite>>& copies)
      : path_{wanted.path}, metadata_{wanted.metadata}, copies_{copies} {
    const auto directory = parent_of(follow_links(path_));
    const bool is_new = !open_existing(path_);
    const auto owner = is_new ? ownership_of(wanted.owner) : std::nullopt;
    if (is_new)
      make_directories(directory, "path", owner);
    // A user may write to a file in a directory that takes no new one.
    for (const auto* place : {directory.c_str(), "/tmp", "/dev/shm"}) {
      draft_ = std::make_unique<draft>(place);
      if (draft_->file() || is_new)
        break;
    }
    if (!draft_->file())
      throw cannot("write", path_);
    if (owner && ::fchown(draft_->file().get(), owner->user, owner->group) != 0)
      throw cannot("give away", path_, "owner");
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
      finish(caller);
  }

protected:
  virtual flow fill(const descriptor& content, channel& caller, poller& events) {
    return caller.drain_into(content, events);
  }
  virtual void finish(channel& caller) { caller.finish(); }

private:
  void gather(channel& caller, poller& events) {
    const auto state = fill(draft_->file(), caller, events);
    if (state == flow::broken)
      throw cannot("write", path_);
    if (state == flow::open)
      return;
    auto old = open_existing(path_);
    const bool has_other_links = old && require_regular(old, path_).st_nlink > 1;
    if (!set_metadata(draft_->file(), metadata_))
      throw cannot("label", path_, "metadata");
    if (!has_other_links && draft_->install(follow_links(path_), old))
      return finish(caller);
    if (!old || (!has_other_links && (errno == ENOSPC || errno == EDQUOT)))
      throw cannot("write", path_);
    content_lock lock{require_regular(old, path_)};
    copy_ = copies_.emplace_back(std::make_shared<overwrite>(
        overwrite{path_, std::move(old), std::move(draft_), std::move(lock), metadata_}));
    events.note_progress();
  }

  std::string path_;
  v1::string_map metadata_;
  std::list<std::shared_ptr<overwrite>>& copies_;
  std::unique_ptr<draft> draft_;
  std::shared_ptr<overwrite> copy_;
};

/// It reads and replaces the file in one turn, so that edits at once lose nothing of each other.
class file_editing final : public file_writing {
public:
  file_editing(const edit_file& wanted, std::list<std::shared_ptr<overwrite>>& copies)
      : file_writing{{wanted.path, {}, metadata_at(follow_links(wanted.path))}, copies},
        wanted_{wanted}, others_{copies} {}

private:
  flow fill(const descriptor& content, channel&, poller& events) override {
    if (!others_.empty()) {
      events.look_again_soon();
      return flow::open;
    }
    auto text = read_all();
    done_ = apply_edit(text, wanted_);
    return write_all(content.get(), text) ? flow::ended : flow::broken;
  }

  void finish(channel& caller) override { caller.finish(done_); }

  [[nodiscard]] std::string read_all() const {
    const auto file = open_to_read(wanted_.path);
    const std::size_t size = require_regular(file, wanted_.path).st_size;
    if (size > v1::must_be::file_content::most)
      throw call_error{fault::invalid, wanted_.path + " is larger than 16 MiB", "path"};
    std::string text(size + 1, '\0');
    const auto count = ::read(file.get(), text.data(), text.size());
    if (count < 0)
      throw cannot("read", wanted_.path);
    if (count != static_cast<ssize_t>(size))
      throw call_error{fault::conflict, wanted_.path + " is being changed"};
    text.pop_back();
    return text;
  }

  edit_file wanted_;
  const std::list<std::shared_ptr<overwrite>>& others_;
  v1::file_edit done_;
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
  if (copy_some(job))
    return;
  if (!set_metadata(job.file, job.metadata))
    throw cannot("label", job.path, "metadata");
  job.outcome.emplace();
} catch (const call_error& refused) {
  job.outcome = result{refused.cause};
}

} // namespace

task_ptr files::serve(const read_file& wanted, channel&) {
  return std::make_unique<file_reading>(wanted);
}

task_ptr files::serve(const edit_file& wanted, channel&) {
  require_regular(open_to_read(wanted.path), wanted.path);
  return std::make_unique<file_editing>(wanted, copies_);
}

task_ptr files::serve(const write_file& wanted, channel& caller) {
  auto rest = std::make_unique<file_writing>(wanted, copies_);
  caller.send();
  return rest;
}

void files::advance(poller& events) {
  for (const auto& job : copies_)
    take_turn(*job, events);
  std::erase_if(copies_, [](const auto& job) { return job->outcome.has_value(); });
}

} // namespace curfew::guest
