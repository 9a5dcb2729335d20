#pragma once

#include "actors/fleet/container_engine.hpp"
#include "app/cli/script/pretend_remover.hpp"
#include "messages/errors.hpp"

namespace curfew::script {

/// An empty reply of the type that the call has.
inline v1::reply blank_reply_to(const sandbox_job& job) {
  if (job.interpreter)
    return std::visit(
        []<class Request>(const Request&) { return v1::reply{v1::reply_to<Request>{}}; },
        job.interpreter->request);
  const auto& wanted = job.call;
  const std::map<std::size_t, v1::reply> replies{
      {guest::call{guest::run{}}.index(), v1::exec_result{}},
      {guest::call{guest::join{}}.index(), v1::exec_result{}},
      {guest::call{guest::start{}}.index(), v1::process{.id = operation_id{{1}}.text()}},
      {guest::call{guest::list_processes{}}.index(), v1::process_list{}},
      {guest::call{guest::await_exit{}}.index(), v1::process{}},
      {guest::call{guest::read_output{}}.index(), v1::output_page{}},
      {guest::call{guest::read_file{}}.index(), v1::file_content{}},
      {guest::call{guest::edit_file{}}.index(), v1::file_edit{}},
      {guest::call{guest::list_directory{}}.index(), v1::directory_listing{}},
      {guest::call{guest::stat_path{}}.index(), v1::path_status{}},
      {guest::call{guest::pack{}}.index(), v1::archive_content{}},
      {guest::call{guest::connect_port{}}.index(), v1::file_content{}},
      {guest::call{guest::describe_user{}}.index(), v1::sandbox_user{}},
      {guest::call{guest::watch{}}.index(), v1::watcher{}},
      {guest::call{guest::read_changes{}}.index(), v1::change_page{}}};
  return replies.contains(wanted.index()) ? replies.at(wanted.index()) : v1::done{};
}

inline v1::reply blank_reply_to(const image_job& job) {
  if (std::holds_alternative<v1::list_images>(job.request))
    return v1::image_page{};
  if (std::holds_alternative<snapshot_export>(job.request))
    return v1::archive_content{};
  if (const auto* importing = std::get_if<snapshot_import>(&job.request))
    return v1::snapshot{.bytes = importing->content.size()};
  return v1::done{};
}

/// Stands in for the container engine on a virtual clock. Its jobs, and the actions that wake
/// nothing, go as the clean-ups of the kind "sandbox" do.
class pretend_engine final : public container_engine {
public:
  static constexpr std::uint64_t snapshot_bytes = std::uint64_t{1} << 20U;

  explicit pretend_engine(std::shared_ptr<pretend_remover> hooks) : hooks_{std::move(hooks)} {}

  void describe(const engine_settings&, completion<or_problem<engine_description>> done) override {
    done(engine_description{"pretend", SIZE_MAX});
  }

  void list_containers(const engine_settings&,
                       completion<or_problem<std::vector<labelled_container>>> done) override {
    done(std::vector<labelled_container>{});
  }

  void manage_images(const engine_settings&, std::shared_ptr<image_job> job,
                     completion<v1::reply> done) override {
    done(blank_reply_to(*job));
  }

  void act(container_action action, const sandbox_address& where,
           completion<observation> done) override {
    using enum container_action;
    const std::map<container_action, container_state> outcomes{
        {create, container_state::running},
        {freeze, container_state::frozen},
        {stop, container_state::stopped},
        {hibernate, container_state::stopped},
        {remove, container_state::absent}};
    auto& state = states_.try_emplace(where.sandbox.session, container_state::absent).first->second;
    if (action == start || action == thaw)
      state = container_state::running;
    if (const auto& wanted = where.snapshot)
      return attempt([&state, made = snapshot_details{snapshot_bytes, wanted->has_memory},
                      done](const std::optional<v1::problem>& failure) {
        done({.failure = failure, .state = state, .snapshot = made});
      });
    if (!outcomes.contains(action))
      return done({.state = state});
    attempt([&state, next = outcomes.at(action), done](const std::optional<v1::problem>& failure) {
      state = failure ? state : next;
      done({failure, state});
    });
  }

  void perform(const sandbox_address&, std::shared_ptr<sandbox_job> job,
               completion<sandbox_result> done) override {
    attempt([job, done](const std::optional<v1::problem>& failure) {
      done({failure ? *failure : blank_reply_to(*job)});
    });
  }

  void begin_term(store_id, std::uint64_t, listener) override {}
  void close_port(const session_id&, std::uint64_t) override {}
  void set_egress(const session_id&, egress::grant_ptr) override {}
  // What hangs is the script's to release.
  void abandon(const session_id&) override {}
  void abandon_all() override {}

private:
  void attempt(const completion<std::optional<v1::problem>>& done) {
    hooks_->attempt(std::string{sandbox_kind}, [done](const auto& failure) {
      done(failure ? std::optional{errors::sandbox_failed(failure->cause)} : std::nullopt);
    });
  }

  std::shared_ptr<pretend_remover> hooks_;
  std::map<session_id, container_state> states_;
};

} // namespace curfew::script
