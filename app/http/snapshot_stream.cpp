#include "app/http/snapshot_stream.hpp"

#include "app/http/routes.hpp"
#include "messages/errors.hpp"
#include "store/failure.hpp"
#include "store/snapshot.hpp"

namespace curfew::http {
namespace {

/// Reads the next piece off the server's thread, and only once the client has taken the last.
struct pump {
  std::shared_ptr<store::snapshot_source> source;
  exchange_ptr client;
  std::weak_ptr<event_stream> stream;

  void operator()() const {
    client->offload([*this] {
      std::optional<std::string> piece;
      try {
        piece = source->next();
      } catch (const store::failure&) {
        // The client finds the snapshot cut short.
      }
      client->post([*this, piece = std::move(piece)] { pass_on(piece); });
    });
  }

  void pass_on(const std::optional<std::string>& piece) const {
    if (const auto open = stream.lock())
      piece ? open->send(*piece, *this) : open->finish();
  }
};

} // namespace

void stream_snapshot(backend& target, const request& incoming, const exchange_ptr& client) {
  constexpr std::string_view scheme = "Bearer ";
  if (!target.snapshots)
    return refuse(target, errors::not_found("this daemon is not part of a cluster"), *client);
  const auto given = incoming.authorization;
  auto source = given.starts_with(scheme) ? target.snapshots(given.substr(scheme.size())) : nullptr;
  if (!source)
    return refuse(target, errors::unauthorized("only the cluster's nodes may have a snapshot"),
                  *client, "WWW-Authenticate: Bearer\r\n");
  pump{std::move(source), client, client->open_stream({}, stream_content::bytes)}();
}

} // namespace curfew::http
