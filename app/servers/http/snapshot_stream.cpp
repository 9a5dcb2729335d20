#include "app/servers/http/snapshot_stream.hpp"

#include "app/servers/http/access.hpp"
#include "app/servers/http/routes.hpp"
#include "messages/errors.hpp"
#include "store/backup/snapshot.hpp"
#include "store/directory/keyring.hpp"
#include "store/io/failure.hpp"

namespace curfew::http {
namespace {

/// Reads the next piece off the connection's thread, and only once the client has taken the last.
struct pump {
  std::shared_ptr<store::snapshot_source> source;
  exchange_ptr client;
  std::weak_ptr<response_stream> stream;

  void operator()() const {
    client->offload([*this] {
      try {
        client->post([*this, piece = source->next()] { pass_on(piece); });
      } catch (const store::failure& error) {
        client->post([*this, last = source->give_up(error.what())] {
          if (const auto open = stream.lock())
            open->send(last, [open = stream] { open.lock()->cut_off(); });
        });
      }
    });
  }

  void pass_on(const std::optional<std::string>& piece) const {
    if (const auto open = stream.lock())
      piece ? open->send(*piece, *this) : open->finish();
  }
};

void send_store(const backend& target, const exchange_ptr& client) {
  const auto stored = target.checkpoint();
  if (const auto finding = stored ? stored->report().any() : "the checkpoint cannot be opened")
    return refuse(target, errors::store_damaged(*finding), *client);
  std::shared_ptr<store::snapshot_source> source;
  try {
    source = std::make_shared<store::snapshot_source>(stored);
  } catch (const store::failure& error) {
    return client->respond(errors::limit_reached(error.what(), errors::try_again_soon), 0);
  }
  pump{std::move(source), client, client->open_stream(head_for("application/octet-stream"))}();
}

} // namespace

void stream_snapshot(const backend& target, const request& incoming, const exchange_ptr& client) {
  if (!target.is_peer(bearer_in(incoming)))
    return refuse(target, errors::unauthorized("only a cluster's nodes may have a snapshot"),
                  *client);
  send_store(target, client);
}

void send_keys(const backend& target, const request& incoming, const exchange_ptr& client) {
  if (!target.is_peer(bearer_in(incoming)) || !target.keys.is_own())
    return refuse(target,
                  errors::unauthorized("only a cluster's nodes may have its keys, and none that "
                                       "secrets.key_file names"),
                  *client);
  client->respond(response{200, "text/plain", target.keys.text(), "Cache-Control: no-store\r\n"});
}

void stream_backup(const backend& target, const request& incoming, const exchange_ptr& client) {
  if (incoming.credential.restriction() != nullptr)
    return refuse(target, errors::forbidden("a backup takes an admin's token"), *client);
  target.front.dispatch(
      v1::write_checkpoint{},
      on_server_thread(client, incoming.credential, [&target, client](const v1::reply& reply) {
        std::holds_alternative<v1::done>(reply) ? send_store(target, client)
                                                : client->respond(std::get<v1::problem>(reply), 0);
      }));
}

} // namespace curfew::http
