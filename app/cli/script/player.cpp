#include "app/cli/script/player.hpp"

#include "app/cli/script/director.hpp"
#include "app/cli/script/pending_answer.hpp"
#include "app/cli/script/remote_stage.hpp"
#include "app/cli/script/subject.hpp"
#include "app/cli/script/values.hpp"
#include "app/formats/json/write.hpp"
#include "app/formats/text/input_error.hpp"

#include <fmt/format.h>

namespace curfew::script {
namespace {

using about = expectation::about;
using verb = direction::verb;
using boost::json::value;

/// A request that `send` did not wait for.
struct ticket {
  pending_answer answer;
  const statement* sent_by = nullptr;
  std::string client;
  /// The script has taken the answer, or has itself cut the connection.
  bool settled = false;
};

/// Whether a statement shows that a request has this unknown field on purpose.
bool expects_refusal_of(const std::string& field, const statement* next) {
  const auto* expected = next != nullptr ? std::get_if<expectation>(&next->step) : nullptr;
  return expected != nullptr && expected->subject == about::error &&
         std::ranges::any_of(expected->terms, [&](const term& one) {
           return one.value.find(field) != std::string::npos ||
                  one.value.find("unknown") != std::string::npos;
         });
}

class player {
public:
  /// Exactly one of `local` and `remote` is null.
  player(const program& script, director* local, stage* remote)
      : script_{script}, director_{local}, remote_{remote} {}

  verdict play() {
    play(script_.statements);
    refuse_unexpected_error();
    refuse_unawaited_errors();
    return verdict_;
  }

private:
  void play(const std::vector<statement>& statements) {
    for (const auto& next : statements) {
      const auto* expected = std::get_if<expectation>(&next.step);
      if (expected == nullptr || expected->subject != about::error)
        refuse_unexpected_error();
      if (verdict_.failure)
        return;
      following_ = &next != &statements.back() ? &next + 1 : nullptr;
      if (const auto* block = std::get_if<repetition>(&next.step))
        repeat(*block);
      else
        play(next);
    }
  }

  void repeat(const repetition& block) {
    for (std::int64_t round = 1; std::cmp_less_equal(round, block.count) && !verdict_.failure;
         ++round) {
      if (block.counter)
        scope_.bind(*block.counter, round);
      play(block.body);
    }
  }

  void play(const statement& next) {
    current_ = &next;
    const auto* order = std::get_if<direction>(&next.step);
    if (order != nullptr && order->action == verb::config)
      return director_->note_config(next.line, order->argument);
    // Outside the try block: errors in the configuration name their own lines.
    stage_ = director_ != nullptr ? &director_->stage() : remote_;
    try {
      std::visit([this](const auto& step) { perform(step); }, next.step);
    } catch (const input_error& error) {
      throw mistake(error.what());
    }
  }

  void perform(const send_request& step) {
    const pending_answer answer;
    std::visit(
        [&](auto request) {
          if (auto problem = json::read(scope_.fields_of(step.fields), request))
            answer.handler()(std::move(*problem));
          else if constexpr (std::same_as<decltype(request), v1::request>)
            stage_->send(client_, std::move(request), answer.handler());
          else
            stage_->follow(client_, request, answer.handler());
        },
        step.blank);
    if (step.ticket)
      by_name_[scope_.text_of(*step.ticket)] =
          &tickets_.emplace_back(ticket{answer, current_, client_});
    else
      take(answer);
  }

  void perform(const await_answer& step) {
    auto& awaited = named(step.ticket);
    awaited.settled = true;
    take(awaited.answer);
  }

  void perform(const bind_variable& step) {
    if (auto found = subject_.find(scope_.text_of(step.path)))
      scope_.bind(step.name, std::move(*found));
    else
      fail("a field " + step.path, show(subject_.content()));
  }

  void perform(const direction& step) {
    if (step.action == verb::disconnect || step.action == verb::crash ||
        step.action == verb::restart)
      cut_off(step.action == verb::disconnect ? std::optional{client_} : std::nullopt);
    if (step.action == verb::advance)
      stage_->advance(step.argument.empty() ? step.span : scope_.span_of(step.argument));
    else if (step.action == verb::client)
      client_ = scope_.text_of(step.argument);
    else if (step.action == verb::disconnect)
      stage_->disconnect(client_);
    else if (auto metrics =
                 director_->perform(current_->line, step, scope_.evaluate(step.argument)))
      subject_ = subject{std::move(*metrics)};
  }

  void perform(const expectation& step) {
    if (step.subject == about::waiting) {
      if (const auto* reply = named(step.name).answer.get({}))
        fail("no answer yet", json::write(*reply));
    } else if (step.subject == about::notice || step.subject == about::no_notice) {
      const bool wanted = step.subject == about::notice;
      const auto notice = stage_->next_notice(client_, wanted ? stage_->timeout() : duration{});
      expect_next("notice", step, notice ? std::optional{subject{*notice}} : std::nullopt);
    } else if (step.subject == about::event || step.subject == about::no_event) {
      const bool wanted = step.subject == about::event;
      const auto entry = stage_->next_event(client_, wanted ? stage_->timeout() : duration{});
      const auto view = [](const auto& one) { return std::optional{subject{one}}; };
      expect_next("event", step, entry ? std::visit(view, *entry) : std::nullopt);
    } else if (step.subject == about::error) {
      if (std::exchange(refused_at_, nullptr) == nullptr ||
          subject_.find("code") != value(step.name))
        fail("error " + step.name, show(subject_.content()));
    }
    for (const auto& expected : step.terms)
      if (!verdict_.failure)
        check(expected);
    ++verdict_.expectations_met;
  }

  void perform(const repetition&) {}

  /// An expectation without a type is that nothing has come.
  void expect_next(std::string_view noun, const expectation& step, std::optional<subject> next) {
    const auto none = fmt::format("no {}", noun);
    if (next ? next->find("type") != value(step.name) : !step.name.empty())
      fail(step.name.empty() ? none : fmt::format("{} {}", noun, step.name),
           next ? show(next->content()) : none);
    else if (next)
      subject_ = std::move(*next);
  }

  void check(const term& expected) {
    const auto actual = subject_.find(scope_.text_of(expected.name));
    if (actual && scope_.holds(expected, *actual))
      return;
    fail(expected.name + expected.relation + expected.value,
         actual ? expected.name + '=' + show(*actual)
                : "no such field in " + show(subject_.content()));
  }

  void take(const pending_answer& answer) {
    const auto* reply = answer.get(stage_->timeout());
    if (reply == nullptr)
      return fail("an answer", "none; to go on without it, use send and await");
    subject_ = subject{*reply};
    const auto* refusal = std::get_if<v1::problem>(reply);
    if (refusal == nullptr)
      return;
    if (json::is_about_unknown_field(*refusal) && !expects_refusal_of(*refusal->field, following_))
      throw input_error{refusal->detail};
    refused_at_ = current_;
  }

  [[nodiscard]] ticket& named(const std::string& written) const {
    const auto name = scope_.text_of(written);
    const auto found = by_name_.find(name);
    if (found == by_name_.end())
      throw input_error{fmt::format("nothing was sent as \"{}\"", name)};
    return *found->second;
  }

  /// A refusal comes soon, if at all. A request that waits longer, such as for a lease, may be left
  /// to.
  void wait_for_refusals() const {
    for (const auto& sent : tickets_)
      if (!sent.settled && sent.answer.get(stage_->timeout() / 10) == nullptr)
        return;
  }

  /// What one client, or any, still waits for is about to fail by the script's own doing.
  void cut_off(const std::optional<std::string>& client) {
    wait_for_refusals();
    for (auto& sent : tickets_)
      if (sent.answer.get({}) == nullptr && sent.client == client.value_or(sent.client))
        sent.settled = true;
  }

  void refuse_unawaited_errors() {
    wait_for_refusals();
    for (const auto& sent : tickets_) {
      const auto* refusal = std::get_if<v1::problem>(sent.answer.get({}));
      if (sent.settled || refusal == nullptr || verdict_.failure)
        continue;
      current_ = sent.sent_by;
      if (json::is_about_unknown_field(*refusal))
        throw mistake(refusal->detail);
      fail("success, or an await and an \"expect error\" later on", json::write(*refusal));
    }
  }

  [[nodiscard]] input_error mistake(std::string_view cause) const {
    return input_error{fmt::format("{}:{}: {}", script_.file, current_->line, cause)};
  }

  void refuse_unexpected_error() {
    if (refused_at_ != nullptr) {
      current_ = refused_at_;
      fail("success, or an \"expect error\" on the next line", show(subject_.content()));
    }
  }

  void fail(std::string expected, std::string actual) {
    if (!verdict_.failure)
      verdict_.failure = {current_->line, current_->text, std::move(expected), std::move(actual)};
  }

  const program& script_;
  director* director_;
  stage* remote_;
  stage* stage_ = nullptr;
  scope scope_;
  std::string client_ = "main";
  std::deque<ticket> tickets_;
  /// The latest that was sent under each name.
  std::map<std::string, ticket*> by_name_;
  subject subject_;
  const statement* current_ = nullptr;
  const statement* following_ = nullptr;
  /// The request whose error nothing has expected yet.
  const statement* refused_at_ = nullptr;
  verdict verdict_;
};

} // namespace

verdict play_in_process(const program& script, std::vector<config_source> base) {
  director local{script.file, std::move(base)};
  auto result = player{script, &local, nullptr}.play();
  local.stage(); // Checks config lines that nothing followed.
  if (auto idle = local.idle_direction(); result.failure)
    result.failure->hint = std::move(idle);
  else if (idle)
    throw input_error{*idle};
  return result;
}

verdict play_on_daemon(const program& script, const address& daemon) {
  remote_stage remote{daemon};
  return player{script, nullptr, &remote}.play();
}

} // namespace curfew::script
