#include "app/adapters/sandbox/sandbox.hpp"

#include "app/formats/text/printable.hpp"
#include "messages/errors.hpp"
#include "messages/linux_capabilities.hpp"
#include "messages/validation/field_checks.hpp"

#include <fmt/format.h>

namespace curfew::sandboxes {
namespace {

/// Engines take some limits without a word, and then do not enforce them.
void check_limits(const sandbox_policy& limits, const guest::greeting& found) {
  for (std::size_t bit = 0; bit < capability_names.size(); ++bit)
    if (const std::string name{capability_names[bit]};
        limits.capabilities.names.contains(name) && (found.capabilities >> bit & 1U) == 0)
      throw failure{fmt::format("the engine does not grant the policy's capability {}", name)};
  if (!found.unenforced.empty())
    throw failure{fmt::format(
        R"(the engine does not enforce the policy's {}; give it cgroups that it may manage, or set )"
        R"(that to "off")",
        printable(fmt::to_string(fmt::join(found.unenforced, " and "))))};
}

bool mentions(const std::exception& complaint, std::initializer_list<std::string_view> phrases) {
  return std::ranges::any_of(phrases, [&](std::string_view phrase) {
    return std::string_view{complaint.what()}.find(phrase) != std::string_view::npos;
  });
}

} // namespace

sandbox::sandbox(const asio::any_io_executor& thread, const sandbox_address& where,
                 std::uint64_t term)
    : thread_{thread}, term_{term}, settings_{where.engine},
      container_{where.terms.engine, where.session, where.container_id, where.terms.stops()},
      changed_{thread}, disk_{where.terms.disk_bytes} {}

void sandbox::use(std::shared_ptr<backend> engine, const engine_settings& settings) {
  if (settings.url != settings_.url)
    disconnect("the engine's address has changed");
  engine_ = std::move(engine);
  settings_ = settings;
}

task<std::string> sandbox::start(const sandbox_policy& limits, const store_id& owner,
                                 bool is_warm) {
  const auto engine = engine_;
  try {
    if (container_.id) {
      co_await guest(0, limits);
      co_return *container_.id;
    }
  } catch (const death&) {
    // It was removed while it waited for its session, so another takes its place.
  }
  auto stream = co_await engine->start(container_, limits, owner, is_warm);
  std::exception_ptr lost;
  try {
    const auto hello = hello_for(0, limits);
    co_await greet(0, std::move(stream), hello);
  } catch (const link_lost&) {
    lost = std::current_exception();
  }
  if (lost) {
    co_await require_running();
    std::rethrow_exception(lost);
  }
  check_limits(limits, greeting_);
  if (container_.keeps_files)
    co_await require_lasting_writes();
  co_return container_.id.value();
}

task<std::shared_ptr<link>> sandbox::guest(std::size_t number, const sandbox_policy& limits) {
  if (number > 0 && !slots_[0].is_open())
    co_await guest(0, limits);
  if (number >= guests())
    throw refusal{errors::not_found("the sandbox has no such process")};
  auto& wanted = slots_.at(number);
  if (wanted.is_open() && !may_be_frozen_ && !is_in_turn_)
    co_return wanted.open;
  if (!std::exchange(wanted.is_connecting, true))
    asio::co_spawn(thread_, connect(shared_from_this(), number, hello_for(number, limits)),
                   asio::detached);
  while (wanted.is_connecting)
    co_await changed_.wait();
  if (wanted.failure)
    std::rethrow_exception(wanted.failure);
  co_return wanted.open;
}

task<std::size_t> sandbox::number_of(const std::optional<std::string>& user,
                                     const sandbox_policy& limits) {
  if (!user)
    co_return 0;
  const auto first = co_await guest(0, limits);
  if (user == greeting_.user_name || user == std::to_string(greeting_.uid))
    co_return 0;
  // Each time, since commands can give the name to another user.
  channel adding{first, guest::add_user{*user}, patience()};
  note(co_await adding.finish());
  if (greeting_.added_user == std::to_string(greeting_.uid))
    co_return 0;
  const auto& others = greeting_.other_users;
  const auto found = std::ranges::find(others, greeting_.added_user.value_or(*user));
  if (found == others.end())
    throw guest::violation{"a user was not added"};
  co_return found - others.begin() + 1;
}

void sandbox::describe_boot(sandbox_result& result) const {
  if (greeting_.boot != 0)
    result.boot = greeting_.boot;
  result.has_restarted = has_restarted_;
  result.cause = cause_;
}

void sandbox::disconnect(const std::string& cause) {
  for (const auto& one : slots_)
    if (one.open)
      one.open->close(cause);
}

task<> sandbox::connect(std::shared_ptr<sandbox> self, std::size_t number, guest::hello hello) {
  auto& wanted = self->slots_.at(number);
  try {
    co_await self->wake_and_connect(number, hello);
    wanted.failure = nullptr;
  } catch (const std::exception&) {
    wanted.failure = std::current_exception();
  }
  wanted.is_connecting = false;
  self->changed_.notify();
}

task<> sandbox::open_link(std::size_t number, const guest::hello& hello) {
  const auto engine = engine_;
  auto user = number == 0 ? "" : greeting_.other_users.at(number - 1);
  for (bool at_root = false;;)
    try {
      auto stream = co_await engine->connect(container_, number, user, at_root);
      co_return co_await greet(number, std::move(stream), hello);
    } catch (const failure& error) {
      // Commands can remove the container's directory or its user, which the runtime looks up.
      if (!at_root && mentions(error, {"chdir", "working directory"}))
        at_root = true;
      else if (user.empty() && mentions(error, {"unable to find user"}))
        user = "0";
      else
        throw;
    }
}

guest::hello sandbox::hello_for(std::size_t number, const sandbox_policy& limits) const {
  constexpr std::uint64_t most_output = std::uint64_t{8} << 20U;
  const auto [millicpus, memory] = limits.share();
  return {.output_bytes = limits.memory ? std::min(most_output, memory / 8) : most_output,
          .term = term_,
          .directory = number > 0 ? greeting_.directory : std::nullopt,
          .limits = {millicpus, memory, limits.pids.value_or(0)}};
}

task<> sandbox::greet(std::size_t number, std::unique_ptr<guest_stream> stream,
                      const guest::hello& hello) {
  const auto opened = std::make_shared<link>(thread_, std::move(stream), [weak = weak_from_this()] {
    if (const auto self = weak.lock(); self && !std::exchange(self->is_inspection_due_, true))
      asio::co_spawn(self->thread_, explain_silence(self), asio::detached);
  });
  opened->start();
  try {
    // Its silence must raise no doubt, since this may be amid a turn.
    channel asking{opened, hello, {}, patience()};
    const auto greeting = co_await asking.finish();
    if (number == 0)
      note(greeting);
  } catch (const std::exception& error) {
    opened->close(error.what());
    throw;
  }
  slots_.at(number).open = opened;
}

void sandbox::note(const std::string& greeting) {
  constexpr std::size_t most_limits = 3;
  auto found = guest::decode<guest::greeting>(greeting);
  const auto is_bad = [](const std::string& user) {
    return field_checks::check(user, v1::must_be::user{}).has_value();
  };
  if (found.other_users.size() > guest::max_users || found.unenforced.size() > most_limits ||
      found.directory.value_or("").size() > v1::must_be::path::most ||
      std::ranges::any_of(found.other_users, is_bad))
    throw guest::violation{"a greeting is out of bounds"};
  if (found.boot != greeting_.boot)
    cause_ = std::exchange(next_cause_, std::nullopt);
  greeting_ = std::move(found);
}

} // namespace curfew::sandboxes
