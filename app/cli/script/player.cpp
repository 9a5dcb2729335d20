#include "app/cli/script/player.hpp"

#include "app/cli/script/director.hpp"
#include "app/cli/script/pending_answer.hpp"
#include "app/cli/script/remote_stage.hpp"
#include "app/cli/script/values.hpp"
#include "app/formats/json/write.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"

#include <boost/json/parse.hpp>
#include <fmt/format.h>

namespace curfew::script {
namespace {

using about = expectation::about;
using verb = direction::verb;
using boost::json::value;

value to_value(const v1::reply& reply) {
  auto result = boost::json::parse(as_utf8(json::write(reply)));
  if (const auto* created = std::get_if<v1::created_session>(&reply))
    result.get_object()["repeated"] = created->repeated;
  return result;
}

class player {
public:
  /// Exactly one of `local` and `remote` is null.
  player(const program& script, director* local, stage* remote)
      : script_{script}, director_{local}, remote_{remote} {}

  verdict play() {
    play(script_.statements);
    refuse_unexpected_error();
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
      if (const auto* block = std::get_if<repetition>(&next.step))
        for (std::uint64_t i = 0; i < block->count && !verdict_.failure; ++i)
          play(block->body);
      else
        play(next);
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
      throw input_error{fmt::format("{}:{}: {}", script_.file, next.line, error.what())};
    }
  }

  void perform(const send_request& step) {
    auto request = step.blank;
    const pending_answer answer;
    if (auto problem = json::read(scope_.fields_of(step.fields), request))
      answer.handler()(std::move(*problem));
    else
      stage_->send(client_, std::move(request), answer.handler());
    if (step.ticket)
      tickets_.insert_or_assign(*step.ticket, answer);
    else
      take(answer);
  }

  void perform(const await_answer& step) { take(ticket(step.ticket)); }

  void perform(const bind_variable& step) {
    if (auto found = find(subject_, step.path))
      scope_.bind(step.name, std::move(*found));
    else
      fail("a field " + step.path, show(subject_));
  }

  void perform(const direction& step) {
    if (step.action == verb::advance)
      stage_->advance(step.span);
    else if (step.action == verb::client)
      client_ = step.argument;
    else if (step.action == verb::disconnect)
      stage_->disconnect(client_);
    else if (auto reply = director_->perform(step, scope_.evaluate(step.argument)))
      subject_ = std::move(*reply);
  }

  void perform(const expectation& step) {
    if (step.subject == about::waiting) {
      if (const auto* reply = ticket(step.name).get({}))
        fail("no answer yet", json::write(*reply));
    } else if (step.subject == about::no_notice) {
      if (const auto notice = stage_->next_notice(client_, {}))
        fail("no notice", json::write(*notice));
    } else if (step.subject == about::notice) {
      const auto notice = stage_->next_notice(client_, stage_->patience());
      if (!notice || notice->type != step.name)
        return fail("notice " + step.name, notice ? json::write(*notice) : "no notice");
      subject_ = boost::json::parse(json::write(*notice));
    } else if (step.subject == about::error) {
      if (std::exchange(refused_at_, nullptr) == nullptr ||
          find(subject_, "code") != value(step.name))
        fail("error " + step.name, show(subject_));
    }
    for (const auto& expected : step.terms)
      check(expected);
    ++verdict_.expectations_met;
  }

  void perform(const repetition&) {}

  void check(const term& expected) {
    const auto actual = find(subject_, expected.name);
    if (actual && scope_.holds(expected, *actual))
      return;
    fail(expected.name + expected.relation + expected.value,
         actual ? expected.name + '=' + show(*actual) : "no such field in " + show(subject_));
  }

  void take(const pending_answer& answer) {
    const auto* reply = answer.get(stage_->patience());
    if (reply == nullptr)
      return fail("an answer", "none; to go on without it, use send and await");
    subject_ = to_value(*reply);
    if (std::holds_alternative<v1::problem>(*reply))
      refused_at_ = current_;
  }

  [[nodiscard]] const pending_answer& ticket(const std::string& name) const {
    const auto found = tickets_.find(name);
    if (found == tickets_.end())
      throw input_error{fmt::format("nothing was sent as \"{}\"", name)};
    return found->second;
  }

  void refuse_unexpected_error() {
    if (refused_at_ != nullptr) {
      current_ = refused_at_;
      fail("success, or an \"expect error\" on the next line", show(subject_));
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
  std::map<std::string, pending_answer> tickets_;
  /// What `expect` and `let` look at: the latest reply, error, notice or metrics.
  value subject_;
  const statement* current_ = nullptr;
  /// The request whose error nothing has expected yet.
  const statement* refused_at_ = nullptr;
  verdict verdict_;
};

} // namespace

verdict play_in_process(const program& script, std::vector<config_source> base) {
  director local{script.file, std::move(base)};
  auto result = player{script, &local, nullptr}.play();
  local.stage(); // Checks config lines that nothing followed.
  return result;
}

verdict play_on_daemon(const program& script, const address& daemon) {
  remote_stage remote{daemon};
  return player{script, nullptr, &remote}.play();
}

} // namespace curfew::script
