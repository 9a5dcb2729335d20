#include "app/cli/templates/build.hpp"

#include "app/cli/client/listing.hpp"
#include "app/cli/client/output.hpp"
#include "app/cli/snapshots/scratch.hpp"
#include "app/cli/templates/context.hpp"
#include "app/engine/host.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/snapshot.hpp"
#include "messages/validation/field_checks.hpp"
#include "store/io/json_lookup.hpp"

#include <boost/json.hpp>
#include <fmt/format.h>

namespace curfew::cli {
namespace {

namespace fs = std::filesystem;
using boost::json::value_from;

class builder {
public:
  explicit builder(const build_order& order) : order_{order}, uses_cache_{order.uses_cache} {
    const std::string architecture{engine::architecture()};
    arguments_ = {{"TARGETOS", "linux"},
                  {"TARGETARCH", architecture},
                  {"TARGETPLATFORM", "linux/" + architecture}};
  }

  void take(const instruction& step) {
    if (step.keyword == "ARG")
      declare(step);
    else if (step.keyword == "FROM")
      begin(step);
    else if (step.keyword == "ENV")
      set_variables(step);
    else if (step.keyword == "USER")
      user_ = step.expand(step.text, variables());
    else if (step.keyword == "CMD")
      start_ = step.command();
    else if (step.keyword == "WORKDIR")
      enter(step);
    else if (step.keyword == "COPY")
      copy(step);
    else
      change_files(value_from(step.command()), [&] { run(step.command(), user_); });
  }

  /// Returns the template's id.
  std::string finish() {
    for (const auto& [name, value] : unused_arguments_)
      say(fmt::format("--build-arg {} has had no effect, since no ARG declares it", name));
    catch_up();
    boost::json::object request{
        {"name", order_.name}, {"image_env", value_from(env_)}, {"start", value_from(start_)}};
    if (user_)
      request["user"] = *user_;
    if (has_own_cwd_)
      request["cwd"] = cwd_.string();
    return plain(take_snapshot(std::move(request)).at("id"));
  }

private:
  void declare(const instruction& step) {
    for (const auto& [name, usual] : step.assignments(variables()))
      if (unused_arguments_.erase(name); order_.arguments.contains(name))
        arguments_[name] = order_.arguments.at(name);
      else if (usual)
        arguments_[name] = *usual;
      else if (global_arguments_.contains(name))
        arguments_[name] = global_arguments_.at(name);
  }

  void set_variables(const instruction& step) {
    for (const auto& [name, value] : step.assignments(variables()))
      env_[name] = value.value();
  }

  /// The image's own are below ARGs, and those below what ENV has set.
  [[nodiscard]] v1::string_map variables(bool with_image = true) const {
    auto all = env_;
    all.insert(arguments_.begin(), arguments_.end());
    if (with_image)
      all.insert(image_env_.begin(), image_env_.end());
    return all;
  }

  void begin(const instruction& step) {
    const auto words = step.words(variables());
    if (words.size() != 1 && (words.size() != 3 || (words[1] != "AS" && words[1] != "as")))
      step.fail("FROM takes one image");
    global_arguments_ = std::exchange(arguments_, {});
    const boost::json::value made = session_.open("image", words[0]);
    const boost::json::value self = session_.daemon.await("GET", session_.route("/user"));
    image_env_ = value_to<v1::string_map>(self.at("image_env"));
    usual_user_ = text_at(self, "/user");
    cwd_ = text_at(self, "/cwd");
    key_ = serialize(
        boost::json::array{made.at("policy"), value_at(made, "/sandbox/image_id"), usual_user_});
  }

  [[nodiscard]] fs::path absolute(const std::string& path) const {
    return "/" / tar::relative_name((cwd_ / path).lexically_normal().c_str());
  }

  void enter(const instruction& step) {
    cwd_ = absolute(step.expand(step.text, variables()));
    has_own_cwd_ = true;
    change_files("WORKDIR", [&] {
      if (kind_at(cwd_) == "directory" ||
          session_.daemon.call("POST", file_route("/dir", cwd_, user_), longest_duration)
              .succeeded())
        return;
      session_.daemon.await("POST", file_route("/dir", cwd_, "0"));
      run({"chown", user_.value_or(usual_user_), cwd_}, "0");
    });
  }

  void copy(const instruction& step) {
    auto words = step.as_list().value_or(step.words(variables()));
    for (auto& word : words)
      word = step.as_list() ? step.expand(word, variables()) : word;
    if (words.size() < 2)
      step.fail("COPY takes sources and a destination");
    std::vector<fs::path> sources;
    for (const auto& word : std::span{words}.first(words.size() - 1))
      std::ranges::copy(context_.find(step, word), std::back_inserter(sources));
    if (sources.empty())
      return say("no file matches");
    std::vector<copied_file> files;
    for (const auto& source : sources)
      context_.collect(source, files);
    const auto flag = [&](const char* name) {
      return step.flags.contains(name) ? step.expand(step.flags.at(name), variables()) : "";
    };
    std::optional<unsigned> mode;
    if (const auto digits = flag("chmod");
        !digits.empty() && !RE2::FullMatch(digits, "0?([0-7]{3})", RE2::Octal(&mode.emplace())))
      step.fail("--chmod takes a number such as 755; set other bits with RUN");
    const auto digest = [mode, listed = files] {
      sha256 contents;
      pack_files(listed, mode, false, [&](std::string_view piece) { contents.add(piece); });
      return contents.finish();
    };
    const auto contents = digest();
    const auto last = fs::path{words.back()}.filename();
    const bool may_rename = sources.size() == 1 && !is_directory(sources[0]) && !last.empty() &&
                            last != "." && last != "..";
    change_files({"COPY", words.back(), flag("chown"), may_rename, contents}, [&] {
      auto directory = absolute(words.back());
      if (may_rename && kind_at(directory) != "directory") {
        files.at(0).name = directory.filename();
        directory = directory.parent_path();
      }
      upload(files, mode, directory, flag("chown"));
      if (digest() != contents)
        throw command_error{"the files have changed while they were being copied", failed};
    });
  }

  void upload(const std::vector<copied_file>& files, std::optional<unsigned> mode,
              const fs::path& directory, const std::string& owner) {
    std::set<fs::path> added;
    for (auto next = directory; next != "/" && kind_at(next).empty(); next = next.parent_path())
      added.insert(next);
    if (!added.empty())
      session_.daemon.await("POST", file_route("/dir", directory, "0"));
    scratch_file archive;
    pack_files(files, mode, true, [&](std::string_view piece) { archive.write(piece); });
    upload_file(archive, session_.daemon, file_route("/archive", directory, "0"));
    if (owner.empty())
      return;
    for (const auto& one : files)
      for (auto name = one.name; !name.empty(); name = name.parent_path())
        added.insert(directory / name);
    // As with Docker, a user alone also stands for the group of that name or number.
    give_away(added, owner.find(':') == std::string::npos ? owner + ':' + owner : owner);
  }

  void give_away(const std::set<fs::path>& paths, const std::string& owner) {
    using limits = v1::must_be::command;
    for (auto next = paths.begin(); next != paths.end();) {
      std::vector<std::string> command{"chown", "-h", owner};
      for (std::size_t bytes = 0;
           next != paths.end() && command.size() < limits::arguments && bytes < limits::bytes / 2;
           ++next)
        bytes += command.emplace_back(*next).size();
      run(command, "0", "; to change owners, the policy needs sudo = true");
    }
  }

  [[nodiscard]] std::string file_route(std::string_view route, const fs::path& path,
                                       const std::optional<std::string>& user) const {
    return session_.route(route) + '?' + parameter("path", path) + parameter("user", user);
  }

  /// Empty if there is nothing. A link counts as what it leads to.
  std::string kind_at(const fs::path& path) {
    const auto answer =
        session_.daemon.call("GET", file_route("/stat", path / ".", "0"), longest_duration);
    return answer.succeeded() ? answer.text("type").value_or("") : "";
  }

  void run(const std::vector<std::string>& command, const std::optional<std::string>& user,
           std::string_view hint = "") {
    boost::json::object process{{"command", value_from(command)},
                                {"cwd", cwd_.string()},
                                {"env", value_from(variables(false))}};
    if (user)
      process["user"] = *user;
    if (const auto code = session_.run(std::move(process)); code != 0)
      throw command_error{fmt::format("the command has failed with exit code {}{}", code, hint),
                          failed};
  }

  /// Does the work, unless a snapshot has its result.
  void change_files(const boost::json::value& what, const std::function<void()>& work) {
    key_ = sha256::of(serialize(boost::json::array{key_, what, value_from(variables(false)),
                                                   user_.value_or(""), cwd_.string()}));
    const auto name = std::string{build_cache_prefix} + key_;
    if (uses_cache_) {
      const auto found = session_.daemon.call(
          "GET", "/v1/snapshots/" + name + '?' + parameter("tenant", order_.session.tenant),
          longest_duration);
      if (uses_cache_ = found.succeeded(); uses_cache_) {
        cached_ = found.text("id");
        return print("  cached\n");
      }
    }
    catch_up();
    work();
    try {
      take_snapshot({{"name", name}, {"ttl_ms", build_cache_ttl.count()}});
    } catch (const command_error& error) {
      say(fmt::format("this step will not be cached: {}", error.what()));
    }
  }

  /// With the steps that have been skipped.
  void catch_up() {
    if (const auto id = std::exchange(cached_, std::nullopt))
      session_.open("snapshot", *id);
  }

  boost::json::object take_snapshot(boost::json::object request) {
    request["nonce"] = make_nonce();
    return session_.daemon.await("POST", session_.route("/snapshots"), request);
  }

  const build_order& order_;
  build_context context_{order_.context, order_.dockerfile};
  v1::string_map unused_arguments_ = order_.arguments;
  build_session session_{order_.url, order_.session};
  v1::string_map image_env_;
  v1::string_map global_arguments_;
  v1::string_map arguments_;
  v1::string_map env_;
  std::string usual_user_;
  std::optional<std::string> user_;
  fs::path cwd_;
  bool has_own_cwd_ = false;
  std::vector<std::string> start_;
  /// Stands for the files as the steps so far leave them.
  std::string key_;
  /// Until a step has had to run.
  bool uses_cache_;
  std::optional<std::string> cached_;
};

} // namespace

void build(const build_order& order) {
  if (const auto complaint = field_checks::check(order.name, v1::must_be::snapshot_name{}))
    throw input_error{"NAME: " + *complaint};
  const auto steps = read_dockerfile(order.dockerfile);
  builder work{order};
  for (std::size_t number = 0; const auto& step : steps) {
    print(printable(fmt::format("[{}/{}] {} {}", ++number, steps.size(), step.keyword, step.text)) +
          '\n');
    try {
      work.take(step);
    } catch (const command_error& error) {
      throw command_error{fmt::format("{}: {}", printable(step.place), error.what()), error.code};
    }
  }
  print(fmt::format("{} is ready, as {}\n", order.name, work.finish()));
}

} // namespace curfew::cli
