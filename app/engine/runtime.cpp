#include "app/engine/runtime.hpp"

#include "app/engine/bundle.hpp"
#include "app/engine/network.hpp"
#include "app/engine/system.hpp"
#include "messages/linux_capabilities.hpp"
#include "store/io/json_lookup.hpp"

#include <boost/algorithm/string/trim.hpp>
#include <boost/json/parse.hpp>
#include <fmt/format.h>

#include <sys/mount.h>
#include <sys/syscall.h>

namespace curfew::engine {
namespace {

constexpr std::chrono::seconds time_for_memory = std::chrono::minutes{30};

/// None if that process has gone, or its id has passed to another.
descriptor process_in(const container& box, std::int64_t pid) {
  descriptor process{static_cast<int>(::syscall(SYS_pidfd_open, pid, 0))};
  if (read_file(fmt::format("/proc/{}/cgroup", pid)).find(box.cgroup) == std::string::npos)
    process.close();
  return process;
}

/// For the calling thread. A runtime that a container could overwrite first restarts from a copy.
void make_read_only(const std::string& program) {
  if (const auto file = find_program(program);
      file && ::mount(file->c_str(), file->c_str(), nullptr, MS_BIND, nullptr) == 0)
    ::mount(nullptr, file->c_str(), nullptr, MS_BIND | MS_REMOUNT | MS_RDONLY, nullptr);
}

} // namespace

container_state presence::state() const {
  if (!process || await_exit(process, {}))
    return container_state::stopped;
  return is_frozen ? container_state::frozen : container_state::running;
}

runtimes::runtimes(const fs::path& directory)
    : state_{directory / boost::trim_copy(read_file("/proc/sys/kernel/random/boot_id"))} {
  create_directories(state_);
  for (const auto& boot : std::vector<fs::path>(fs::directory_iterator{directory}, {}))
    if (boot != state_)
      remove_all(boot);
}

std::string runtimes::choose(const std::string& wanted) {
  if (wanted.empty())
    return find_program("crun") ? "crun" : "runc";
  if (wanted != "crun" && wanted != "runc" && wanted != "runsc")
    throw std::runtime_error{fmt::format(
        R"(the built-in engine has the runtimes "crun", "runc" and "runsc", and not "{}")",
        wanted)};
  return wanted;
}

/// Each keeps what it knows of a container in a directory that has the container's id.
std::vector<std::string> runtimes::command(const container& box,
                                           std::vector<std::string> words) const {
  if (box.uses_gvisor())
    words.insert(words.begin(),
                 {"--network=none", "--overlay2=none", "--file-access-mounts=exclusive"});
  words.insert(words.begin(),
               {box.spec.runtime, "--root", box.uses_gvisor() ? state_ / box.id : state_});
  words.push_back(box.id);
  return words;
}

presence runtimes::start(const container& box, int stream) {
  const auto capabilities = granted_capabilities(box.spec.capabilities, box.spec.sudo);
  std::unique_lock lock{filters_mutex_};
  const auto filter = filters_[capabilities];
  lock.unlock();
  const auto bundle = prepare_bundle(box, filter);
  make_read_only(box.spec.runtime);
  run({command(box, {"run", "--detach", "--bundle", bundle, "--pid-file", bundle / "pid"}),
       stream});
  if (filter.empty()) {
    lock.lock();
    filters_[capabilities] = read_file(state_ / box.id / "seccomp.bpf");
    lock.unlock();
  }
  presence started{process_in(box, std::stoll(read_file(bundle / "pid")))};
  if (box.spec.redirects == true && started.process)
    redirect_to_guest(started.process);
  return started;
}

presence runtimes::restore(const container& box, const fs::path& memory) const {
  const auto bundle = prepare_bundle(box, "");
  make_read_only(box.spec.runtime);
  run({.words = command(box, {"restore", "--detach", "--image-path", memory, "--bundle", bundle,
                              "--pid-file", bundle / "pid"}),
       .timeout = time_for_memory});
  return {process_in(box, std::stoll(read_file(bundle / "pid")))};
}

void runtimes::save(const container& box, const fs::path& memory) const {
  run({.words = command(box, {"checkpoint", "--image-path", memory}), .timeout = time_for_memory});
}

void runtimes::connect(const container& box, const act& wanted, int stream, bool renames) const {
  const auto file = prepare_bridge(box, wanted.guest, wanted.user, renames);
  run({command(box, {"exec", "--detach", "--process", file, "--pid-file", file.string() + ".pid"}),
       stream});
}

void runtimes::set_frozen(const container& box, bool is_frozen) const {
  run({command(box, {is_frozen ? "pause" : "resume"})});
}

/// A runtime knows nothing of a container until it has finished making it. The cgroup always does.
void runtimes::stop(const container& box) const {
  remove_cgroup(box.cgroup);
  remove_all(state_ / box.id);
}

presence runtimes::find(const container& box) const {
  try {
    if (!exists(state_ / box.id))
      return {};
    const auto found = boost::json::parse(run({command(box, {"state"})}));
    const auto status = text_at(found, "/status");
    if (status == "running" || status == "paused")
      return {process_in(box, found.at("pid").as_int64()), status == "paused"};
  } catch (const std::exception&) {
    // Its start was cut short.
  }
  return {};
}

} // namespace curfew::engine
