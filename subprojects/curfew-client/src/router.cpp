#include "router.hpp"

#include "dial.hpp"

#include <caf/actor_system.hpp>
#include <caf/io/basp_broker.hpp>
#include <caf/io/middleman.hpp>
#include <caf/scoped_actor.hpp>

namespace curfew {
namespace {

using namespace std::chrono_literals;

constexpr auto pause_between_tries = 50ms;

/// So that one node that hangs leaves time for the others.
constexpr v1::milliseconds cluster_handshake_timeout = 2s;

v1::problem unreachable(const endpoint& node, const std::string& cause) {
  return {.code = "unreachable",
          .detail = "cannot reach a daemon at " + node.host + ':' + std::to_string(node.port) +
                    ": " + cause};
}

/// Does what `remote_actor` does, but gives up on a port that accepts and then says nothing.
result<v1::service_actor> reach(caf::actor_system& system, const endpoint& node,
                                const std::optional<credentials>& tls, v1::milliseconds timeout) {
  caf::io::scribe_ptr connection;
  try {
    connection = dial(system, node, tls, timeout);
  } catch (const std::runtime_error& error) {
    return unreachable(node, error.what());
  }
  v1::service_actor service;
  std::string failure = "it does not offer this client's messages";
  const caf::scoped_actor self{system};
  self->request(system.middleman().named_broker<caf::io::basp_broker>(caf::atom("BASP")), timeout,
                caf::connect_atom::value, std::move(connection), node.port)
      .receive(
          [&](const caf::node_id&, caf::strong_actor_ptr& actor,
              const std::set<std::string>& signatures) {
            if (actor && system.assignable<v1::service_actor>(signatures))
              service = caf::actor_cast<v1::service_actor>(std::move(actor));
          },
          [&](const caf::error& error) {
            failure = error == caf::sec::request_timeout ? "no CAF handshake came from that port"
                                                         : "nothing answers in CAF 0.17 there";
          });
  if (service)
    return service;
  return unreachable(node, failure);
}

endpoint endpoint_in(const std::string& address) {
  const auto colon = address.rfind(':');
  const std::size_t bracket = address.starts_with('[') ? 1 : 0;
  return {address.substr(bracket, colon - 2 * bracket),
          static_cast<std::uint16_t>(std::strtoul(&address[colon + 1], nullptr, 10))};
}

bool is_from_cluster(const v1::problem& refusal) {
  return refusal.code == "not_leader" || refusal.code == "no_leader";
}

bool was_turned_away(const v1::problem& refusal) {
  return !refusal.outcome &&
         (is_from_cluster(refusal) || refusal.code == "draining" || refusal.code == "unreachable");
}

} // namespace

void router::inbox::put(pending_request turned_away) {
  std::unique_lock lock{mutex};
  if (closed) {
    lock.unlock();
    return turned_away.on_reply(std::move(turned_away.refusal));
  }
  requests.push_back(std::move(turned_away));
  filled.notify_one();
}

router::router(caf::actor_system& system, std::vector<endpoint> nodes,
               std::optional<credentials> tls, v1::milliseconds timeout,
               channel::notice_handler on_notice)
    : system_{system}, tls_{std::move(tls)}, timeout_{timeout}, on_notice_{std::move(on_notice)},
      nodes_{nodes.begin(), nodes.end()}, in_cluster_{nodes.size() > 1} {}

router::~router() {
  std::unique_lock lock{inbox_->mutex};
  inbox_->closed = true;
  lock.unlock();
  inbox_->filled.notify_one();
  if (thread_.joinable())
    thread_.join();
}

std::optional<v1::problem> router::connect() {
  if (nodes_.empty())
    return v1::problem{.code = "unreachable", .detail = "no node was given"};
  // So that the first is next.
  std::rotate(nodes_.begin(), nodes_.end() - 1, nodes_.end());
  auto failure = move_on({});
  if (!failure)
    thread_ = std::thread{[this] { reroute(); }};
  return failure;
}

void router::send(v1::request request, channel::reply_handler on_reply) {
  attempt({std::move(request), std::move(on_reply), steady::now() + timeout_});
}

void router::suspect() {
  const std::lock_guard lock{mutex_};
  if (in_cluster_)
    channel_.reset();
}

void router::attempt(pending_request next) {
  std::unique_lock lock{mutex_};
  next.tried = channel_number_;
  if (!channel_) {
    lock.unlock();
    next.refusal = {.code = "unreachable", .detail = "the connection is closed"};
    return inbox_->put(std::move(next));
  }
  auto request = next.request;
  channel_->send(std::move(request),
                 [inbox = inbox_, next = std::move(next)](v1::reply reply) mutable {
                   auto* refusal = std::get_if<v1::problem>(&reply);
                   if (refusal == nullptr || !was_turned_away(*refusal))
                     return next.on_reply(std::move(reply));
                   next.refusal = std::move(*refusal);
                   inbox->put(std::move(next));
                 });
}

void router::reroute() {
  for (std::size_t moves = 0;;) {
    std::unique_lock lock{inbox_->mutex};
    inbox_->filled.wait(lock, [this] { return inbox_->closed || !inbox_->requests.empty(); });
    if (inbox_->requests.empty())
      return;
    auto next = std::move(inbox_->requests.front());
    inbox_->requests.pop_front();
    const bool over = inbox_->closed || steady::now() >= next.deadline;
    lock.unlock();

    in_cluster_ = in_cluster_ || is_from_cluster(next.refusal);
    std::optional<v1::problem> failure;
    if (over || (!in_cluster_ && (next.refusal.code == "draining" || next.reconnected))) {
      failure = next.refusal;
    } else if (next.tried == channel_number_) {
      if (moves++ > 0)
        std::this_thread::sleep_for(pause_between_tries);
      if (auto cause = move_on(next.refusal); !in_cluster_)
        failure = std::move(cause);
    }
    next.reconnected = true;
    if (failure)
      next.on_reply(std::move(*failure));
    else
      attempt(std::move(next));
  }
}

/// To the leader if the refusal names it, and else to the next node that answers.
std::optional<v1::problem> router::move_on(const v1::problem& refusal) {
  if (refusal.leader_caf) {
    const auto leader = endpoint_in(*refusal.leader_caf);
    std::erase(nodes_, leader);
    nodes_.insert(nodes_.begin() + (nodes_.empty() ? 0 : 1), leader);
  }
  std::optional<v1::problem> failure;
  for (std::size_t tries = 0; tries < nodes_.size(); ++tries) {
    std::rotate(nodes_.begin(), nodes_.begin() + 1, nodes_.end());
    auto service = reach(system_, nodes_.front(), tls_,
                         in_cluster_ ? std::min(timeout_, cluster_handshake_timeout) : timeout_);
    if (service) {
      const std::lock_guard lock{mutex_};
      if (channel_)
        channel_->close_when_idle();
      channel_ = std::make_unique<channel>(system_, std::move(*service), on_notice_);
      ++channel_number_;
      return std::nullopt;
    }
    failure = service.problem();
  }
  return failure;
}

} // namespace curfew
