// Commands with nonces, and their repeats, while daemons, engines and sandboxes die.

#include "tests/sim/fleet_driver.hpp"

namespace curfew::sim {
namespace {

constexpr auto command_policies = R"(
    policies.freeze.sandbox = { image = "i", suspend_after = "700ms" }
    policies.stop.sandbox = { image = "i", suspend_after = "700ms", suspend = "stop" })";

class command_simulation final : public fleet_driver {
public:
  explicit command_simulation(std::uint64_t seed)
      : fleet_driver{seed, settings_for(seed, command_policies)} {}

  /// Sends a command to a stopped sandbox, so many steps after the death of its session's actor,
  /// and then repeats it. Returns how often it has run.
  int runs_amid_restore(int steps) {
    const auto id = ask(v1::create_session{"a", "stop"}).session.id;
    ask(v1::suspend_sandbox{id});
    kill_actor(id);
    for (; steps > 0; --steps)
      stage_.step(0);
    const auto request = exec_of(id, "once");
    ask(request);
    ask(request);
    return engines_->runs["once"];
  }

private:
  void act() override {
    const auto choice = dice_.below(40);
    if (ids_.empty() || (choice < 4 && ids_.size() < 4))
      create();
    else if (choice < 6)
      send(v1::suspend_sandbox{any_session()}, [](const v1::reply&) {});
    else if (choice < 18 || commands_.empty())
      run(commands_.emplace_back(exec_of(any_session(), std::to_string(commands_.size()))));
    else if (const auto& earlier = any_recent(commands_);
             choice < 38 || !finished_.contains(earlier.nonce.value()))
      run(earlier);
    else
      run(exec_of(earlier.session_id, earlier.nonce.value()));
  }

  void create() {
    send(v1::create_session{"a", dice_.one_in(2) ? "freeze" : "stop"}, [this](const auto& reply) {
      if (const auto* made = std::get_if<v1::created_session>(&reply))
        ids_.push_back(made->session.id);
    });
  }

  /// Its nonce is also its name.
  v1::exec exec_of(const std::string& session, const std::string& nonce) {
    return {.session_id = session,
            .command = guest_model::command(dice_.below(100), nonce),
            .nonce = nonce};
  }

  void run(const v1::exec& request) {
    send(request, [this, request](const v1::reply& reply) { judge(request, reply); });
  }

  void judge(const v1::exec& request, const v1::reply& reply) {
    const auto& nonce = request.nonce.value();
    if (const auto* result = std::get_if<v1::exec_result>(&reply)) {
      require(engines_->runs[nonce] == 1, "a result is that of one run", nonce);
      require(std::to_string(result->exit_code) == request.command.at(3),
              "a result is that of the command which was asked for", nonce);
      finished_.try_emplace(nonce, request);
    } else if (errors::outcome_unknown.is(reply)) {
      require(!is_in_its_guest(request), "a command is lost only with its sandbox", nonce);
    }
  }

  [[nodiscard]] bool is_in_its_guest(const v1::exec& request) const {
    const auto session = session_id::parse(request.session_id).value();
    return std::ranges::any_of(engines_->hosts, [&](const auto& one) {
      const auto box = one.second.containers.find(session);
      return box != one.second.containers.end() && box->second.state != container_state::stopped &&
             box->second.guest.has_run(request.nonce.value());
    });
  }

  void do_own_harm(engine_model::host& engine, const char*) override {
    if (ids_.empty())
      return;
    const auto box = engine.containers.find(session_id::parse(any_session()).value());
    if (box != engine.containers.end() && dice_.one_in(2))
      box->second.die();
  }

  void wind_down() override {
    let_pass(std::chrono::seconds{10});
    // In rounds, since those that are open may have all of a session's slots.
    const auto are_all_settled = [this] {
      std::erase_if(commands_, [this](const v1::exec& one) { return is_settled_by_repeat(one); });
      return commands_.empty();
    };
    await(are_all_settled, std::chrono::minutes{2}, "a repeat gets an outcome once all is well");
    for (const auto& [nonce, request] : finished_)
      require(std::to_string(ask(request).exit_code) == request.command.at(3),
              "a result stays as it is", nonce);
    let_pass(std::chrono::seconds{4});
    check_histories();
  }

  /// A stopped sandbox may find no room to wake.
  bool is_settled_by_repeat(const v1::exec& request) {
    const auto reply = answer_to(request);
    judge(request, reply);
    return std::holds_alternative<v1::exec_result>(reply) || errors::outcome_unknown.is(reply) ||
           errors::no_capacity.is(reply);
  }

  void check_histories() {
    std::map<std::string, int> logged;
    for (const auto& id : ids_)
      for (const auto& entry : ask(v1::list_history{id, "command", 1000}).entries) {
        require(entry.exit_code || entry.cause, "every command's end is logged", id);
        logged[entry.command.value().back()] += entry.cause == "not_started" ? 0 : 1;
      }
    for (const auto& [nonce, count] : engines_->runs)
      require(count == 0 || logged[nonce] == 1, "a command that has run is in its history once",
              nonce);
  }

  /// The first request with each nonce.
  std::vector<v1::exec> commands_;
  /// The requests that have got a result, by nonce.
  std::map<std::string, v1::exec> finished_;
};

} // namespace

TEST_CASE("a command that comes while its session's actor is restored runs once") {
  prepare_process();
  constexpr std::uint64_t without_parking = 2;
  for (int steps = 0; steps < 12; ++steps)
    CHECK(command_simulation{without_parking}.runs_amid_restore(steps) == 1);
}

TEST_CASE("an exit that is heard after a death stays, and a stale watch frees no nonce") {
  prepare_process();
  for (const std::uint64_t seed : {3349, 4050, 5777})
    CHECK_NOTHROW(command_simulation{seed}.play());
}

TEST_CASE("no seed breaks a promise about commands") {
  play_seeds<command_simulation>(30);
}

} // namespace curfew::sim
