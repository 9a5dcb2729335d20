#include "app/servers/e2b/signed_urls.hpp"

#include "app/servers/calls/service_client.hpp"
#include "messages/base64.hpp"

namespace curfew::e2b {
namespace {

constexpr std::size_t max_searches = 256;
constexpr std::size_t max_sessions_searched = 100'000;

class signature {
public:
  explicit signature(const sdk_client& client)
      : before_{fmt::format("{}:{}:{}:", client.query("path").value_or(""),
                            client.method() == "GET" ? "read" : "write",
                            client.query("username").value_or(""))} {
    constexpr std::string_view version = "v1_";
    const auto given = client.query("signature").value();
    if (given.starts_with(version))
      digest_ = from_base64(given.substr(version.size())).value_or("");
    if (const auto expiry = client.query_number("signature_expiration")) {
      // Programs compare these very words.
      if (std::chrono::sys_seconds{std::chrono::seconds{*expiry}} <
          std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now()))
        throw problem_error{errors::unauthorized("signature is already expired")};
      after_ = fmt::format(":{}", *expiry);
    }
  }

  [[nodiscard]] bool is_made_with(const std::string& access_token) const {
    const auto made = token_digest::of(before_ + access_token + after_).bytes;
    return http::is_same_secret(digest_, {reinterpret_cast<const char*>(made.data()), made.size()});
  }

private:
  std::string before_;
  std::string after_;
  std::string digest_;
};

/// Anybody can ask for a search. So there is one at a time, and one in vain is followed by a pause
/// of four times its length.
class search_turn {
public:
  explicit search_turn(std::shared_ptr<search_queue> queue) : queue_{std::move(queue)} {
    if (static_cast<std::size_t>(queue_.use_count()) > max_searches)
      throw problem_error{
          errors::limit_reached("too many signed URLs are being checked", errors::try_again_soon)};
  }
  search_turn(const search_turn&) = delete;
  search_turn& operator=(const search_turn&) = delete;
  ~search_turn() {
    if (began_)
      queue_->next = steady::now() + (is_in_vain_ ? 4 : 0) * (steady::now() - *began_);
  }

  task<> await() {
    while (steady::now() < queue_->next)
      co_await pause_for(std::chrono::milliseconds{5});
    began_ = steady::now();
    queue_->next = steady::time_point::max();
  }
  void note_success() { is_in_vain_ = false; }

private:
  std::shared_ptr<search_queue> queue_;
  std::optional<steady::time_point> began_;
  bool is_in_vain_ = true;
};

task<std::vector<credential>> all_credentials(calls::service_client& service,
                                              const http::backend& target) {
  const auto tokens = target.tokens.load();
  std::vector<credential> all(tokens->empty() ? 1 : 0);
  for (const auto& known : *tokens)
    all.push_back({{tokens, &known}});
  v1::list_keys wanted{.limit = v1::must_be::page_size::most};
  do {
    const auto page = co_await service.ask(wanted);
    for (const auto& key : page.keys)
      if (const auto found = target.front.find_key(key_id::parse(key.id).value());
          found.index() == 0 && std::get<0>(found))
        all.push_back({std::get<0>(found)});
    wanted.cursor = page.next_cursor;
  } while (wanted.cursor);
  co_return all;
}

bool may_open(const credential& held, const v1::session& session) {
  const auto* own = held.restriction();
  return own == nullptr || (session.tenant == own->tenant.name() &&
                            (!held.is_of_agent() || own->agent_id == session.agent_id));
}

task<std::optional<sandbox_access>> search(const http::backend& target, const signature& given) {
  const auto thread = co_await asio::this_coro::executor;
  calls::service_client service{target.front, thread, {}};
  const auto candidates = co_await all_credentials(service, target);
  v1::list_sessions wanted{.state = "active", .limit = 100};
  for (std::size_t seen = 0; seen == 0 || (wanted.cursor && seen < max_sessions_searched);
       seen += 100) {
    const auto page = co_await service.ask(wanted);
    for (const auto& session : page.sessions)
      for (const auto& held : candidates)
        if (session.sandbox && may_open(held, session) &&
            std::ranges::any_of(sandbox_tokens(sandbox_right::access, session.id, held, target),
                                std::bind_front(&signature::is_made_with, &given)))
          co_return sandbox_access{session.id, held};
    wanted.cursor = page.next_cursor;
  }
  co_return std::nullopt;
}

} // namespace

task<sandbox_access> admit_signed(shared_state& shared, const sdk_client& client) {
  const signature given{client};
  search_turn turn{shared.searches};
  co_await turn.await();
  const auto found = co_await search(shared.target, given);
  if (!found)
    throw problem_error{errors::unauthorized(
        "the signature is not that of this request, or its sandbox has ended")};
  turn.note_success();
  co_return sandbox_access{found->id, admit_as(client, found->held)};
}

} // namespace curfew::e2b
