#include "app/adapters/builtin/engine.hpp"

#include "app/adapters/sandbox/engine_connection.hpp"
#include "messages/engine/calls.hpp"
#include "messages/errors.hpp"

#include <fmt/format.h>

namespace curfew::builtin {
namespace {

using engine::action;
using sandboxes::container_ref;
using sandboxes::failure;
using stream_ptr = std::unique_ptr<sandboxes::guest_stream>;
using sandboxes::piece_source;

/// The engine gives up on an image, or on saving memory, before this is over.
constexpr duration time_for_an_image = std::chrono::hours{2};

/// One call and its answer, and then perhaps a guest's stream.
class call_connection final : public sandboxes::engine_connection {
public:
  using engine_connection::engine_connection;

  task<engine::answer> exchange(const engine::call& wanted, const piece_source& upload) {
    co_await send(tagged::encode(wanted));
    for (bool goes_on = upload != nullptr; goes_on;) {
      expect_nothing();
      const auto piece = co_await upload();
      for (std::size_t sent = 0; sent == 0 || sent < piece.size(); sent += engine::max_call_bytes)
        co_await send(piece.substr(sent, engine::max_call_bytes));
      goes_on = !piece.empty();
    }
    co_return co_await receive();
  }

  task<engine::answer> receive() {
    while (input_.size() < engine::length_bytes + engine::length_in(input_)) {
      expect_progress();
      const auto piece = co_await transport_->read();
      if (piece.empty())
        throw boost::system::system_error{asio::error::connection_reset};
      if (input_ += piece; engine::length_in(input_) > engine::max_answer_bytes)
        break;
    }
    expect_nothing();
    const auto message =
        std::string_view{input_}.substr(engine::length_bytes, engine::length_in(input_));
    auto given = tagged::decode<engine::answer>(message);
    input_ = input_.substr(engine::length_bytes + message.size());
    if (!given || given->engine.identity.empty())
      throw failure{
          R"(what answers there is not the built-in engine; Docker takes type = "docker")"};
    if (given->problem)
      throw problem_error{*given->problem};
    co_return std::move(*given);
  }

  task<std::string> read() override {
    auto piece = co_await transport_->read();
    if (piece.empty())
      throw failure{"the stream to the sandbox has ended"};
    co_return piece;
  }

private:
  task<> send(std::string message) {
    message = engine::with_length(message);
    expect_progress();
    co_await transport_->write(message);
  }

  std::string input_;
};

class client final : public sandboxes::backend {
public:
  client(asio::io_context& io, const engine_settings& settings, sandboxes::leadership leads)
      : io_{io}, route_{settings}, leads_{std::move(leads)} {}

  task<engine_description> describe() override {
    const auto given = co_await ask(engine::describe{});
    co_return given.engine;
  }

  task<stream_ptr> create(container_ref& container,
                          const sandboxes::container_order& order) override {
    const auto& spec = order.spec;
    if (spec.network != "none")
      throw failure{fmt::format(R"(the built-in engine "{}" gives sandboxes no network; use an )"
                                R"(egress table, or Docker or Podman for network = "{}")",
                                route_.settings.name, spec.network)};
    const engine::call wanted =
        engine::create{container.session,
                       order.owner,
                       order.is_warm,
                       spec.image,
                       spec.share().millicpus,
                       spec.share().memory,
                       spec.pids.value_or(0),
                       spec.disk.value_or(byte_size{}).bytes,
                       spec.user.value_or(""),
                       spec.cwd.value_or(""),
                       order.env,
                       spec.capabilities.names,
                       spec.sudo.given.value_or(true),
                       spec.runtime.value_or(""),
                       order.snapshot,
                       can_redirect(spec.runtime) ? spec.has_gateway : std::nullopt};
    // It may have memory to read.
    const auto timeout =
        order.snapshot && spec.runtime == "runsc" ? time_for_an_image : route_.settings.timeout;
    const v1::pull_image fetching{spec.image};
    const bool may_pull = spec.pull != pull_policy::never || is_stock_image(spec.image);
    for (bool pulls = spec.pull == pull_policy::always;; pulls = true) {
      try {
        if (pulls)
          co_await pull_image(fetching);
        auto open = std::make_unique<call_connection>(io_);
        const auto given = co_await ask(wanted, *open, timeout, nullptr);
        container.id = given.containers.at(0).id;
        container.image_id = given.containers.at(0).image_id;
        co_return open;
      } catch (const problem_error& refused) {
        const bool lacks_image = refused.problem.code == errors::not_found.code;
        if (pulls || !lacks_image || !may_pull)
          throw failure{fmt::format(
              "the engine cannot create a container from {}: {}{}", spec.image,
              refused.problem.detail,
              lacks_image ? R"(; use curfew images pull, or give the policy pull = "missing")"
                          : "")};
      }
    }
  }

  task<stream_ptr> start(container_ref& container) override {
    return reach(container, {action::start});
  }

  task<stream_ptr> connect(container_ref& container, std::size_t number, const std::string& user,
                           bool) override {
    return reach(container, {.action = action::connect, .guest = number, .user = user});
  }

  task<sandboxes::inspection> inspect(container_ref& container) override {
    auto given = co_await act(container, action::inspect);
    co_return sandboxes::inspection{given.containers[0].state, std::move(given.death)};
  }

  task<std::optional<resource_use>> measure(container_ref& container) override {
    auto given = co_await act(container, action::measure);
    co_return std::move(given.use);
  }

  task<std::optional<bool>> has_run_out_of_memory(container_ref& container) override {
    const auto use = co_await measure(container);
    co_return use && use->memory_kills > 0U;
  }

  [[nodiscard]] bool keeps_writes() const override { return true; }
  /// gVisor has a network stack of its own.
  [[nodiscard]] bool can_redirect(const std::optional<std::string>& runtime) const override {
    return runtime != "runsc";
  }

  task<> freeze(container_ref& container) override { co_await act(container, action::freeze); }
  task<> thaw(container_ref& container) override { co_await act(container, action::thaw); }
  task<> stop(container_ref& container) override { co_await act(container, action::stop); }

  task<> remove(container_ref& container) override {
    try {
      co_await act(container, action::remove);
    } catch (const sandboxes::not_running&) {
      // It is absent.
    }
  }

  task<std::vector<labelled_container>> list(const store_id& owner) override {
    const engine::list_containers wanted{owner};
    auto given = co_await ask(wanted);
    for (auto& one : given.containers)
      one.engine = given.engine.identity;
    co_return std::move(given.containers);
  }

  task<std::vector<v1::image>> list_images() override {
    const v1::list_images wanted;
    auto given = co_await ask(wanted);
    co_return std::move(given.images);
  }

  task<> pull_image(const v1::pull_image& wanted) override {
    return change_images(wanted, nullptr);
  }

  task<> import_image(const std::string& name, const piece_source& next) override {
    return change_images(v1::import_image{name}, next);
  }

  task<> remove_image(const std::string& name) override {
    return change_images(v1::remove_image{name}, nullptr);
  }

  [[nodiscard]] bool can_save_memory() const override { return true; }

  task<> hibernate(container_ref& container) override {
    co_await act(container, action::hibernate);
  }

  task<snapshot_details> take_snapshot(container_ref& container,
                                       const snapshot_record& wanted) override {
    const engine::call taking =
        engine::take_snapshot{container.session, container.id, wanted.id, wanted.has_memory};
    call_connection open{io_};
    const auto given = co_await ask(taking, open, time_for_an_image, nullptr);
    if (given.snapshot)
      co_return *given.snapshot;
    sandboxes::require_own_engine(container, given.engine.identity, route_.settings);
    throw sandboxes::removed_by_others();
  }

  task<> remove_snapshot(snapshot_id id) override {
    return change_images(engine::remove_snapshot{id}, nullptr);
  }

  task<piece_source> export_snapshot(snapshot_id id) override {
    const auto open = std::make_shared<call_connection>(io_);
    const engine::call wanted = engine::export_snapshot{id};
    const auto first = co_await ask(wanted, *open, route_.settings.timeout, nullptr);
    co_return [open, piece = first.piece.value_or("")]() mutable {
      return next_piece(open, std::exchange(piece, {}));
    };
  }

  task<std::uint64_t> import_snapshot(snapshot_id id, const piece_source& next) override {
    const engine::call wanted = engine::import_snapshot{id};
    call_connection open{io_};
    const auto given = co_await ask(wanted, open, time_for_an_image, next);
    co_return given.snapshot.value().bytes;
  }

private:
  static task<std::string> next_piece(std::shared_ptr<call_connection> open, std::string received) {
    if (!received.empty())
      co_return received;
    auto given = co_await open->receive();
    co_return std::move(given.piece).value_or("");
  }

  task<engine::answer> ask(engine::call wanted, call_connection& open, duration longest_silence,
                           piece_source upload) {
    const bool only_reads = std::holds_alternative<engine::describe>(wanted);
    try {
      co_await open.open(route_, longest_silence, only_reads ? nullptr : &leads_);
      co_return co_await open.exchange(wanted, upload);
    } catch (const boost::system::system_error& error) {
      throw open.explain(route_, error);
    }
  }

  task<engine::answer> ask(engine::call wanted) {
    call_connection open{io_};
    co_return co_await ask(std::move(wanted), open, route_.settings.timeout, nullptr);
  }

  task<> change_images(engine::call wanted, piece_source upload) {
    call_connection open{io_};
    co_await ask(std::move(wanted), open, time_for_an_image, std::move(upload));
  }

  /// Throws `not_running` if the container is absent from the engine that made it.
  task<engine::answer> act(container_ref& container, engine::act wanted, call_connection& open) {
    wanted.session = container.session;
    wanted.id = container.id;
    const bool may_move_memory = wanted.action == action::hibernate ||
                                 (wanted.action == action::start && container.hibernates);
    const auto given = co_await ask(
        wanted, open, may_move_memory ? time_for_an_image : route_.settings.timeout, nullptr);
    if (!given.containers.empty()) {
      container.id = given.containers[0].id;
      co_return given;
    }
    sandboxes::require_own_engine(container, given.engine.identity, route_.settings);
    throw sandboxes::removed_by_others();
  }

  task<engine::answer> act(container_ref& container, action step) {
    call_connection open{io_};
    const engine::act wanted{step};
    co_return co_await act(container, wanted, open);
  }

  task<stream_ptr> reach(container_ref& container, engine::act wanted) {
    auto open = std::make_unique<call_connection>(io_);
    const auto given = co_await act(container, wanted, *open);
    if (const sandboxes::inspection found{given.containers[0].state};
        found.state != container_state::running)
      throw sandboxes::not_running{found.state, found.description()};
    co_return open;
  }

  asio::io_context& io_;
  sandboxes::route route_;
  sandboxes::leadership leads_;
};

} // namespace

std::shared_ptr<sandboxes::backend>
make_backend(asio::io_context& io, const engine_settings& settings, sandboxes::leadership leads) {
  return std::make_shared<client>(io, settings, std::move(leads));
}

} // namespace curfew::builtin
