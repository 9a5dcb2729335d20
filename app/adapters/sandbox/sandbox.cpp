#include "app/adapters/sandbox/sandbox.hpp"

#include "app/formats/text/printable.hpp"
#include "messages/errors.hpp"
#include "messages/linux_capabilities.hpp"
#include "messages/validation/field_checks.hpp"

#include <fmt/format.h>

namespace curfew::sandboxes {
namespace {

bool mentions(const std::exception& complaint, std::initializer_list<std::string_view> phrases) {
  return std::ranges::any_of(phrases, [&](std::string_view phrase) {
    return std::string_view{complaint.what()}.find(phrase) != std::string_view::npos;
  });
}

} // namespace

sandbox::sandbox(const asio::any_io_executor& thread, const sandbox_address& where,
                 const service& served_by)
    : thread_{thread}, service_{served_by}, settings_{where.engine}, changed_{thread} {
  const auto& [session, policy, terms, container_id, boot, tenant, suspension, needed_until] =
      where.sandbox;
  container_ = {terms.engine,    session,
                container_id,    terms.spec.must_keep_writes() || terms.spec.runtime,
                terms.spec.sudo, terms.spec.sleep.mode == suspend_mode::hibernate};
  limits_ = {terms.site.share.millicpus, terms.site.share.memory, terms.spec.pids.value_or(0)};
  if (const auto& most = terms.spec.disk)
    disk_.emplace(most->bytes);
  runtime_ = terms.spec.runtime;
  has_processes_ = boot != sleep_state::no_boot;
  if (terms.spec.has_gateway == true)
    gateway_ = std::make_shared<gateway>(thread, served_by.connections,
                                         std::bind_front(served_by.tell.on_report, session));
  for (const auto& binding : terms.secrets)
    placeholder_variables_.push_back(binding.variable);
}

void sandbox::use(std::shared_ptr<backend> engine, const sandbox_address& where) {
  if (where.engine.url != settings_.url)
    disconnect("the engine's address has changed");
  engine_ = std::move(engine);
  settings_ = where.engine;
  start_ = where.start;
  container_.needed_until = where.sandbox.needed_until;
  if (!engine_->can_limit_pids())
    limits_.pids = 0;
  set_egress(where.egress);
}

task<std::shared_ptr<link>> sandbox::guest(std::size_t number) {
  if (number > 0 && !slots_[0].is_open())
    co_await guest(0);
  if (number >= guests())
    throw problem_error{errors::not_found("the sandbox has no such process")};
  auto& wanted = slots_.at(number);
  if (wanted.is_open())
    co_return wanted.open;
  if (!std::exchange(wanted.is_connecting, true))
    asio::co_spawn(thread_, connect(shared_from_this(), number), asio::detached);
  while (wanted.is_connecting)
    co_await changed_.wait();
  if (wanted.failure)
    std::rethrow_exception(wanted.failure);
  co_return wanted.open;
}

task<std::size_t> sandbox::number_of(const std::optional<std::string>& user) {
  if (!user)
    co_return 0;
  const auto first = co_await guest(0);
  if (user == greeting_.user_name || user == std::to_string(greeting_.uid))
    co_return 0;
  if (!engine_->can_change_user(container_))
    throw problem_error{errors::not_supported(fmt::format(
        R"(on the engine "{}" this sandbox has only the user "{}"; a policy with sudo = true, or )"
        "another kind of engine, has more",
        engine_name(), printable(greeting_.user_name)))};
  // Each time, since commands can give the name to another user.
  channel adding{first, guest::add_user{*user}, timeout()};
  note(co_await adding.finish());
  if (greeting_.added_user == std::to_string(greeting_.uid))
    co_return 0;
  const auto& others = greeting_.other_users;
  const auto found = std::ranges::find(others, greeting_.added_user.value_or(*user));
  if (found == others.end())
    throw guest::violation{"a user was not added"};
  co_return found - others.begin() + 1;
}

bool sandbox::has_sudo() const {
  return (greeting_.capabilities & capability_bit("DAC_OVERRIDE")) != 0;
}

void sandbox::disconnect(const std::string& cause) {
  for (const auto& one : slots_)
    if (one.open)
      one.open->close(cause);
}

task<> sandbox::connect(std::shared_ptr<sandbox> self, std::size_t number) {
  auto& wanted = self->slots_.at(number);
  try {
    co_await self->reach(number);
    wanted.failure = nullptr;
  } catch (const std::exception&) {
    wanted.failure = std::current_exception();
  }
  wanted.is_connecting = false;
  self->changed_.notify();
}

task<> sandbox::reach(std::size_t number) {
  const auto engine = engine_;
  try {
    co_return co_await open_link(number);
  } catch (const std::exception&) {
    // The container's state tells why.
  }
  co_await require_running();
  // Commands can remove the program.
  co_await engine->install_guest(container_);
  co_await open_link(number);
}

task<> sandbox::open_link(std::size_t number) {
  const auto engine = engine_;
  auto user = number == 0 ? "" : greeting_.other_users.at(number - 1);
  for (bool at_root = false;;)
    try {
      auto stream = co_await engine->connect(container_, number, user, at_root);
      co_return co_await greet(number, std::move(stream));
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

guest::hello sandbox::hello_for(std::size_t number) const {
  constexpr std::uint64_t most_output = std::uint64_t{8} << 20U;
  guest::hello hello{limits_.memory > 0 ? std::min(most_output, limits_.memory / 8) : most_output,
                     service_.term,
                     number > 0 ? greeting_.directory : std::nullopt,
                     limits_,
                     container_.session.text(),
                     number == 0 && !lacks_trust() ? start_ : std::nullopt};
  if (gateway_)
    hello.env = gateway_->variables(mode_of_gateway(), trust_prefix());
  if (gateway_ && number == 0)
    hello.gateway = mode_of_gateway();
  return hello;
}

task<> sandbox::greet(std::size_t number, std::unique_ptr<guest_stream> stream) {
  const auto hello = hello_for(number);
  const auto opened = std::make_shared<link>(thread_, std::move(stream),
                                             [&all = service_, id = container_.session] {
                                               all.tell.on_alert(id, sandbox_alert::in_doubt);
                                             });
  opened->start();
  try {
    channel asking{opened, hello, timeout()};
    const auto greeting = co_await asking.finish();
    if (number == 0)
      note(greeting);
  } catch (const std::exception& error) {
    opened->close(error.what());
    throw;
  }
  slots_.at(number).open = opened;
  if (hello.gateway)
    gateway_->serve(opened);
}

void sandbox::note(const std::string& greeting) {
  constexpr std::size_t most_limits = 3;
  auto found = guest::decode<guest::greeting>(greeting);
  const auto is_bad = [](const std::string& user) {
    return field_checks::check(user, v1::must_be::user{}).has_value();
  };
  if (found.other_users.size() > guest::max_users || found.unenforced.size() > most_limits ||
      found.user_name.size() > v1::must_be::name{}.most ||
      found.reachable.value_or("").size() > v1::must_be::name{}.most ||
      found.directory.value_or("").size() > v1::must_be::path::most ||
      std::ranges::any_of(found.other_users, is_bad))
    throw guest::violation{"a greeting is out of bounds"};
  if (found.boot != greeting_.boot)
    cause_ = std::exchange(next_cause_, std::nullopt);
  greeting_ = std::move(found);
  has_processes_ = true;
}

} // namespace curfew::sandboxes
