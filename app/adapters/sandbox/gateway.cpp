#include "app/adapters/sandbox/gateway.hpp"

#include "app/adapters/egress/connection.hpp"

namespace curfew::sandboxes {
namespace {

constexpr std::size_t max_connections = 8192;
constexpr std::size_t max_connections_per_sandbox = 256;
/// Past the limit, so many more are taken to be told of it. Further ones wait in the sandbox.
constexpr std::size_t max_being_refused = 16;
/// So that a burst need not wait for a round trip each.
constexpr std::size_t accepts_at_once = 4;

/// For how long a server may be silent once the program has closed its half.
constexpr duration longest_half_closed = std::chrono::minutes{2};

duration uptime() {
  return std::chrono::floor<duration>(steady::now().time_since_epoch());
}

class channel_stream final : public egress::inner_stream {
public:
  explicit channel_stream(std::shared_ptr<link> guest)
      : channel_{std::move(guest), guest::accept_connection{}, {}, longest_duration} {
    channel_.set_timeout(std::nullopt);
  }

  task<guest::outbound> accept() {
    const auto first = co_await channel_.expect();
    quiet_since_ = steady::now();
    co_return guest::decode<guest::outbound>(first);
  }

  task<std::string> read() override {
    if (quiet_since_)
      quiet_since_ = steady::now();
    return channel_.read();
  }

  task<> write(std::string bytes) override {
    quiet_since_.reset();
    channel_.send(std::move(bytes), false);
    if (const bool goes_on = co_await channel_.flushed(); !goes_on)
      throw failure{"the connection has ended"};
    quiet_since_ = steady::now();
  }

  task<> finish() override {
    channel_.send({}, true);
    co_return;
  }

  void abort() override { channel_.cancel(); }

  task<bool> await_input(steady::time_point deadline) override {
    return channel_.await_input(deadline);
  }

  bool is_abandoned() override {
    if (quiet_since_ && !channel_.has_ended())
      quiet_since_ = steady::now();
    return channel_.is_lost() ||
           (quiet_since_ && steady::now() > *quiet_since_ + longest_half_closed);
  }

  task<> await_close() override {
    for (auto more = co_await channel_.receive(); more;)
      more = co_await channel_.receive();
  }

private:
  channel channel_;
  /// Nothing while a write waits for the program.
  std::optional<steady::time_point> quiet_since_ = steady::now();
};

} // namespace

gateway::gateway(const asio::any_io_executor& thread, std::shared_ptr<fair_shares> of_all,
                 std::function<void(sandbox_report)> report)
    : thread_{thread}, of_all_{std::move(of_all)}, report_{std::move(report)},
      dialer_{std::make_shared<egress::dialer>(thread)}, closed_one_{thread} {}

void gateway::use(const egress::grant_ptr& given) {
  if (std::exchange(grant_, given) == given)
    return;
  dialer_->use(given ? given : std::make_shared<egress::grant>());
  for (const auto& one : open_)
    given ? one->check_again() : one->abort();
}

void gateway::serve(const std::shared_ptr<link>& guest) {
  for (std::size_t count = 0; count < accepts_at_once; ++count)
    asio::co_spawn(thread_, accept(shared_from_this(), guest), asio::detached);
}

task<> gateway::accept(std::shared_ptr<gateway> self, std::shared_ptr<link> guest) {
  while (guest->is_open()) {
    if (self->open_.size() >= max_connections_per_sandbox + max_being_refused) {
      co_await self->closed_one_.wait();
      continue;
    }
    const auto inside = std::make_shared<channel_stream>(guest);
    auto first = co_await inside->accept();
    const auto one = std::make_shared<egress::connection>(self->thread_, self->dialer_, inside,
                                                          std::bind_front(&gateway::note, self));
    self->open_.insert(one);
    if (!std::exchange(self->is_watched_, true))
      asio::co_spawn(self->thread_, make_rounds(self), asio::detached);
    asio::co_spawn(self->thread_, carry(self, one, std::move(first.destination)), asio::detached);
  }
}

task<> gateway::carry(std::shared_ptr<gateway> self, std::shared_ptr<egress::connection> one,
                      std::optional<std::string> redirected) {
  using egress::refusal;
  const auto tenant = self->dialer_->given().tenant;
  std::optional<refusal> obstacle;
  if (self->open_.size() > max_connections_per_sandbox)
    obstacle.emplace(refusal::too_many, fmt::format("a sandbox may have {} connections open",
                                                    max_connections_per_sandbox));
  else if (!self->of_all_->admits(tenant, 1, {max_connections, self->dialer_->given().tenants}))
    obstacle.emplace(refusal::too_many, "all sandboxes together have too many connections open");
  const auto counted = obstacle ? 0 : 1;
  self->of_all_->add(tenant, counted);
  co_await one->serve(std::move(redirected), obstacle);
  self->of_all_->remove(tenant, counted);
  self->open_.erase(one);
  self->closed_one_.notify();
}

void gateway::note(v1::history_entry decision) {
  if (auto entry = tally_.note(std::move(decision), uptime()))
    report_({.connections = {std::move(*entry)}});
}

task<> gateway::make_rounds(std::shared_ptr<gateway> self) {
  while (!self->open_.empty() || self->tally_.has_sums()) {
    co_await pause_for(std::chrono::seconds{1});
    // One that waits for its server would not notice by itself.
    for (const auto& one : self->open_)
      if (one->is_abandoned())
        one->abort();
    sandbox_report seen{.egress_bytes = std::exchange(*self->dialer_->traffic, 0),
                        .connections =
                            self->tally_.take_sums(self->grant_ ? uptime() : duration::max())};
    if (seen.egress_bytes > 0 || !seen.connections.empty())
      self->report_(std::move(seen));
  }
  self->is_watched_ = false;
}

std::optional<std::string> gateway::certificate() const {
  const auto* issuer = dialer_->issuer();
  return issuer != nullptr ? std::optional{issuer->certificate()} : std::nullopt;
}

v1::string_map gateway::variables(guest::gateway_mode mode,
                                  const std::optional<std::string>& trust_prefix) const {
  v1::string_map all;
  const auto set = [&](std::initializer_list<const char*> names, std::string_view value) {
    for (const auto* name : names)
      all[name] = value;
  };
  if (mode == guest::gateway_mode::proxy) {
    set({"http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"},
        fmt::format("http://127.0.0.1:{}", guest::gateway_port));
    set({"no_proxy", "NO_PROXY"}, "localhost,127.0.0.1,::1,0.0.0.0");
    set({"NODE_USE_ENV_PROXY"}, "1");
  }
  // These bring lists of their own, and would not read the system's.
  if (dialer_->issuer() != nullptr) {
    const auto bundle = trust_prefix.value_or("").append(guest::trusted_bundle);
    set({"SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"}, bundle);
    set({"NODE_EXTRA_CA_CERTS"}, trust_prefix.value_or("").append(guest::authority_file));
    if (trust_prefix)
      set({"GIT_SSL_CAINFO"}, bundle);
  }
  return all;
}

} // namespace curfew::sandboxes
