#include "app/servers/e2b/builder.hpp"

#include "app/formats/text/printable.hpp"
#include "messages/base64.hpp"
#include "messages/snapshot.hpp"
#include "messages/validation/field_checks.hpp"

#include <boost/json/serialize.hpp>
#include <boost/json/value_from.hpp>
#include <re2/re2.h>

namespace curfew::e2b {
namespace {

using namespace std::chrono_literals;

/// What the SDKs build from unless told otherwise.
constexpr std::string_view usual_image = "e2bdev/base";

/// E2B gives every image this user.
constexpr std::string_view adding_user = R"(
id user >/dev/null 2>&1 || useradd -m -s /bin/bash user || adduser -D user
mkdir -p /etc/sudoers.d
echo 'user ALL=(ALL:ALL) NOPASSWD: ALL' >/etc/sudoers.d/user
)";

/// These two run as root. Their first argument is the user who gets what they make.
constexpr std::string_view making_directory = R"sh(
case $1 in *:*) owner=$1 ;; *) owner=$1:$(id -g "$1" 2>/dev/null || echo 0) ;; esac
make() { [ -d "$1" ] || { make "$(dirname "$1")" && mkdir "$1" && chown "$owner" "$1"; }; }
)sh";

/// Then come where the archive was unpacked, the source in that, the destination, and a mode.
constexpr std::string_view copying = R"sh(
chown -hR "$owner" "$2"
[ -z "$5" ] || chmod -R "$5" "$2"
if [ -d "$2/$3" ] && [ ! -L "$2/$3" ]; then
  make "$4"
  for entry in "$2/$3"/* "$2/$3"/.[!.]* "$2/$3"/..?*; do
    [ ! -e "$entry" ] && [ ! -L "$entry" ] || cp -a "$entry" "$4/"
  done
else
  case $4 in */) make "$4" ;; *) make "$(dirname "$4")" ;; esac
  cp -a "$2/$3" "$4"
fi
rm -rf "$2"
)sh";

class builder {
public:
  builder(calls::service_client& service, const reloadable_settings& rules, build& progress,
          const build_order& order)
      : service_{service}, progress_{progress}, order_{order}, uses_cache_{order.uses_cache} {
    // After a crash, nobody would close it.
    const auto idle = rules.policy_for(order.source.policy).times.idle_timeout.value_or(1min);
    wish_ = {.agent_id = service.agent_id().value_or("e2b"),
             .policy = order.source.policy,
             .idle_timeout_ms =
                 std::chrono::floor<v1::milliseconds>(std::min<duration>(idle, 1min)),
             .wait_ms = v1::must_be::wait::most};
  }

  task<> run() {
    co_await begin();
    for (std::size_t number = 1; const auto& step : order_.steps) {
      progress_.step = std::to_string(number);
      progress_.note(fmt::format("[{}/{}] {} {}", number++, order_.steps.size(), step.type,
                                 fmt::join(step.arguments, " ")));
      uses_cache_ = uses_cache_ && !step.is_forced;
      co_await take(step);
    }
    progress_.step = "finalize";
    co_await catch_up();
    if (!order_.start.empty() || !order_.ready.empty())
      co_await try_start();
    for (const auto& name : progress_.names) {
      v1::create_snapshot wanted{
          .session_id = session_, .name_ = name, .user = user_, .cwd = cwd_, .image_env = env_};
      if (!order_.start.empty())
        wanted.start = in_shell(order_.start);
      if (!order_.start.empty() || !order_.ready.empty())
        wanted.image_env[std::string{ready_variable}] = order_.ready;
      co_await service_.ask(wanted);
    }
  }

  void close() {
    if (!session_.empty())
      service_.tell(v1::close_session{std::exchange(session_, {}), "build"});
  }

private:
  task<v1::session> open(std::optional<std::string> image, std::optional<std::string> snapshot) {
    close();
    wish_.image = std::move(image);
    wish_.snapshot = std::move(snapshot);
    const auto made = co_await service_.ask(wish_);
    session_ = made.session.id;
    co_return made.session;
  }

  task<> begin() {
    std::optional<std::string> snapshot;
    if (order_.source.snapshot)
      snapshot = order_.source.snapshot->id;
    std::optional<v1::session> made;
    try {
      made = co_await open(order_.image, snapshot);
    } catch (const problem_error& refused) {
      if (order_.image != usual_image)
        throw;
      progress_.note("the template base takes the place of that image: " + refused.problem.detail);
    }
    if (!made)
      made = co_await open(std::nullopt, snapshot);
    const v1::get_user asking{session_};
    const auto self = co_await service_.ask(asking);
    std::tie(user_, cwd_) = std::tie(self.user, self.cwd);
    key_ =
        made->policy + ' ' + snapshot.value_or(made->sandbox.value().image_id.value_or(session_));
    if (order_.image)
      co_await add_usual_user();
  }

  task<> add_usual_user() {
    const std::vector<std::string> words{"sh", "-ec", std::string{adding_user}};
    const auto code = co_await run_process(words, "0", "/");
    if (code != 0)
      co_return progress_.note("the image's own user stays, since adding one takes sudo = true");
    user_ = "user";
    const v1::get_user asking{session_, user_};
    const auto self = co_await service_.ask(asking);
    cwd_ = cwd_ == "/" ? self.home : cwd_;
  }

  task<> take(const build_step& step) {
    const auto& words = step.arguments;
    if (step.type == "USER") {
      user_ = words[0];
      co_return;
    }
    if (step.type == "ENV")
      co_return co_await set_variables(words);
    if (step.type == "WORKDIR")
      cwd_ = (std::filesystem::path{cwd_} / words[0]).lexically_normal();
    key_ = token_digest::of(serialize(boost::json::array{
                                key_, step.type, boost::json::value_from(words), step.files_hash,
                                boost::json::value_from(env_), user_, cwd_}))
               .hex();
    v1::create_snapshot keeping{.name_ = std::string{build_cache_prefix} + key_,
                                .ttl_ms = build_cache_ttl};
    if (const v1::get_snapshot wanted{keeping.name_.value()}; uses_cache_) {
      const auto found = co_await service_.find(wanted);
      if (uses_cache_ = found.has_value(); found) {
        cached_ = found->id;
        co_return progress_.note("cached");
      }
    }
    co_await catch_up();
    co_await change_files(step);
    keeping.session_id = session_;
    try {
      co_await service_.ask(keeping);
    } catch (const problem_error& refused) {
      progress_.note("this step will not be cached: " + refused.problem.detail);
    }
  }

  /// With the steps that have been skipped.
  task<> catch_up() {
    if (auto id = std::exchange(cached_, std::nullopt))
      co_await open(std::nullopt, std::move(id));
  }

  /// A value may name other variables, but runs no command.
  task<> set_variables(const std::vector<std::string>& words) {
    // More than any environment may hold.
    constexpr std::size_t longest = std::size_t{16} << 20U;
    static const RE2 reference{R"((?s)(.*?)\$(?:\{(\w+)\}|([A-Za-z_]\w*)))"};
    const v1::get_user asking{session_};
    const auto self = co_await service_.ask(asking);
    const auto value_of = [&](const std::string& name) -> std::string_view {
      const auto& known = env_.contains(name) ? env_ : self.image_env;
      return known.contains(name) ? std::string_view{known.at(name)} : "";
    };
    for (std::size_t next = 0; next < words.size(); next += 2) {
      std::string value;
      re2::StringPiece rest{words[next + 1]};
      for (std::string before, braced, bare;
           value.size() <= longest && RE2::Consume(&rest, reference, &before, &braced, &bare);)
        value.append(before).append(value_of(braced + bare));
      env_[words[next]] = value.append(rest.data(), rest.size());
      if (const auto complaint = field_checks::check(env_, v1::must_be::environment{}))
        throw problem_error{errors::invalid_field("ENV", *complaint)};
    }
  }

  task<> change_files(const build_step& step) {
    const auto given = [&](std::size_t place, const std::string& usual) {
      return place < step.arguments.size() && !step.arguments[place].empty() ? step.arguments[place]
                                                                             : usual;
    };
    const auto script = [](std::string_view rest) {
      return std::string{making_directory}.append(rest);
    };
    std::vector<std::string> words = in_shell(step.arguments[0]);
    if (step.type == "WORKDIR")
      words = {"sh", "-ec", script(R"(make "$2")"), "sh", user_, cwd_};
    if (step.type == "COPY") {
      const auto place = "/tmp/.curfew-copy-" + key_;
      co_await unpack(*step.files, place);
      // Of a pattern, the directory that all its matches are in.
      auto source = step.arguments[0];
      if (const auto wild = source.find_first_of("*?[{"); wild != std::string::npos)
        source.erase(source.rfind('/', wild) + 1);
      const auto target = std::filesystem::path{cwd_} / step.arguments[1];
      words = {"sh",  "-ec",  script(copying), "sh",        given(2, user_),
               place, source, target,          given(3, "")};
    }
    const bool is_run = step.type == "RUN";
    const auto user = is_run ? given(1, user_) : "0";
    const auto cwd = is_run ? cwd_ : "/";
    if (const auto code = co_await run_process(words, user, cwd); code != 0)
      throw problem_error{
          errors::sandbox_failed(fmt::format("{} {} has failed with exit code {}: {}", step.type,
                                             step.arguments[0], code, last_line_))};
  }

  task<> unpack(const scratch_file& archive, std::string place) {
    auto& call = service_.begin(v1::write_archive{session_, place, "", "0"}, {.transfers = true});
    auto* const sink = co_await call.socket();
    boost::system::error_code refused;
    std::string piece(std::size_t{256} << 10U, '\0');
    for (std::uint64_t position = 0; sink != nullptr && !refused && position < archive.size();) {
      const auto count = archive.read_at(position, piece);
      co_await asio::async_write(*sink, asio::buffer(piece, count),
                                 asio::redirect_error(asio::use_awaitable, refused));
    }
    if (sink != nullptr)
      call.finish_upload();
    co_await call.reply();
  }

  task<v1::process> start_process(std::vector<std::string> words, std::string user,
                                  std::string cwd) {
    const v1::start_process wanted{.session_id = session_,
                                   .command = std::move(words),
                                   .cwd = std::move(cwd),
                                   .env = env_,
                                   .user = std::move(user),
                                   .timeout_ms = 1h,
                                   .reader_timeout_ms = 10s};
    co_return co_await service_.ask(wanted);
  }

  /// What it has left running is killed, since a step that is cached leaves only files.
  task<std::uint64_t> run_process(std::vector<std::string> words, std::string user,
                                  std::string cwd) {
    const auto started = co_await start_process(std::move(words), std::move(user), std::move(cwd));
    const auto ended = co_await log_output(started, 20s);
    const v1::signal_process killing{session_, started.id, "KILL"};
    co_await service_.ask(killing);
    co_return ended.exit_code.value_or(1);
  }

  /// Until it has exited, or with no `wait` what it has written so far.
  task<v1::process> log_output(const v1::process& started, v1::milliseconds wait) {
    constexpr std::size_t longest_line = 4096;
    v1::read_output reading{session_, started.id, 0, wait};
    std::string line;
    const auto end_line = [&] {
      if (!line.empty())
        progress_.note(last_line_ = as_utf8(std::exchange(line, {})));
    };
    last_line_.clear();
    for (bool goes_on = true; goes_on;) {
      const auto page = co_await service_.ask(reading);
      for (const auto& chunk : page.chunks)
        for (const char next : from_base64(chunk.data).value_or("")) {
          if (next != '\n')
            line += next;
          if (next == '\n' || line.size() >= longest_line)
            end_line();
        }
      reading.after = page.next;
      goes_on = !page.exited && wait.count() > 0;
    }
    end_line();
    const v1::get_process asking{session_, started.id};
    co_return co_await service_.ask(asking);
  }

  /// Every sandbox of the template runs the start command anew, so what this one leaves is dropped.
  task<> try_start() {
    const v1::create_snapshot keeping{
        .session_id = session_, .name_ = std::string{build_cache_prefix} + session_, .ttl_ms = 1h};
    const auto before = co_await service_.ask(keeping);
    progress_.note("trying the start and the ready command");
    const auto started = co_await start_process(in_shell(order_.start), user_, cwd_);
    const v1::start_process probe{.session_id = session_,
                                  .command =
                                      in_shell(order_.ready.empty() ? "sleep 1" : order_.ready),
                                  .cwd = cwd_,
                                  .env = env_,
                                  .user = user_};
    const v1::get_process asking{session_, started.id};
    std::optional<problem_error> failure;
    for (const auto give_up = steady::now() + 5min; !failure;) {
      const bool is_ready = co_await succeeds(service_, probe, give_up);
      const auto state = co_await service_.ask(asking);
      if (state.exit_code > 0U)
        failure.emplace(errors::sandbox_failed(
            fmt::format("the start command has failed with exit code {}", *state.exit_code)));
      else if (is_ready)
        break;
      else if (steady::now() >= give_up)
        failure.emplace(errors::sandbox_failed("the ready command has not succeeded in 5 minutes"));
    }
    co_await log_output(started, 0s);
    if (failure)
      throw problem_error{*failure};
    co_await open(std::nullopt, before.id);
    service_.tell(v1::delete_snapshot{before.id});
  }

  calls::service_client& service_;
  build& progress_;
  const build_order& order_;
  v1::create_session wish_;
  std::string session_;
  std::string user_;
  std::string cwd_;
  v1::string_map env_;
  std::string last_line_;
  /// Stands for the files as the steps so far leave them.
  std::string key_;
  /// Until a step has had to run.
  bool uses_cache_;
  std::optional<std::string> cached_;
};

} // namespace

void check_step(const build_step& step) {
  const auto count = step.arguments.size();
  const std::map<std::string, bool> fits{{"RUN", count > 0},
                                         {"USER", count > 0},
                                         {"WORKDIR", count > 0},
                                         {"COPY", count > 1},
                                         {"ENV", count % 2 == 0}};
  if (!fits.contains(step.type))
    throw problem_error{
        not_supported(fmt::format("Curfew has no step {:?}", step.type.substr(0, 64)))};
  if (!fits.at(step.type))
    throw problem_error{errors::invalid_field("steps", step.type + " lacks an argument")};
  if (step.type == "COPY" && !step.files)
    throw problem_error{errors::invalid_field("steps", "the files of a COPY were not uploaded")};
}

task<> run_build(std::unique_ptr<calls::service_client> service,
                 std::shared_ptr<const reloadable_settings> rules, std::shared_ptr<build> progress,
                 build_order order) {
  builder work{*service, *rules, *progress, order};
  try {
    co_await work.run();
  } catch (const problem_error& refused) {
    progress->failure = refused.problem;
  } catch (const std::exception& error) {
    progress->failure = errors::internal_error(error.what());
  }
  work.close();
  progress->stage = build::state::over;
}

} // namespace curfew::e2b
