#pragma once

#include "actors/shared/container_engine.hpp"
#include "app/cli/script/pretend_remover.hpp"
#include "messages/errors.hpp"

namespace curfew::script {

/// Stands in for the container engine on a virtual clock. Its calls go as the clean-ups of the kind
/// "sandbox" do, and one that succeeds has an empty answer.
class pretend_engine final : public container_engine {
public:
  explicit pretend_engine(std::shared_ptr<pretend_remover> hooks) : hooks_{std::move(hooks)} {}

  void begin_term(std::uint64_t, restart_listener) override {}
  void adopt(const sandbox_address&, const sandbox_policy&) override {}

  void identify(const engine_settings&, completion<or_problem<std::string>> done) override {
    done(std::string{"pretend"});
  }

  void start(const sandbox_address&, const sandbox_policy&, const store_id&,
             completion<sandbox_result> done) override {
    attempt({v1::done{}}, std::move(done));
  }

  void perform(sandbox_job job, completion<sandbox_result> done) override {
    const auto blank = []<class Request>(const Request&) {
      return v1::reply{v1::reply_to<Request>{}};
    };
    attempt({std::visit(blank, job.request), true, job.operation}, std::move(done));
  }

  void suspend(const sandbox_address&, completion<sandbox_result> done) override {
    attempt({v1::done{}}, std::move(done));
  }

  void stop_commands(const sandbox_address&, const sandbox_policy&,
                     std::vector<operation_id>) override {}
  void close_port(const session_id&, std::uint64_t) override {}

  void list_containers(const engine_settings&, const store_id&,
                       completion<or_problem<std::vector<labelled_container>>> done) override {
    done(std::vector<labelled_container>{});
  }

  // What hangs is the script's to release.
  void abandon(const session_id&) override {}
  void abandon_all() override {}

private:
  void attempt(sandbox_result success, completion<sandbox_result> done) {
    hooks_->attempt(std::string{sandbox_kind},
                    [success = std::move(success),
                     done = std::move(done)](const std::optional<removal_failure>& failure) {
                      done(failure ? sandbox_result{errors::sandbox_failed(failure->cause), false,
                                                    success.operation}
                                   : success);
                    });
  }

  std::shared_ptr<pretend_remover> hooks_;
};

} // namespace curfew::script
