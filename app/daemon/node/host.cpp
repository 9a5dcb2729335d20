#include "app/daemon/node/host.hpp"

#include "actors/runtime/logging.hpp"
#include "app/daemon/node/backends.hpp"

#include <sys/random.h>

namespace curfew {

void die(std::string_view cause) {
  logging::write(logging::level::error, "cannot go on", {{"cause", cause}});
  // No clean-up: it would write and sync again.
  std::_Exit(EXIT_FAILURE);
}

id_bytes random_bits() {
  id_bytes bits{};
  if (::getrandom(bits.data(), bits.size(), 0) != static_cast<ssize_t>(bits.size()))
    die("the kernel gives no random bytes");
  return bits;
}

hosted_service::hosted_service(caf::actor_system& system, std::shared_ptr<frontend> front,
                               const service_settings& settings, reloadable_settings rules,
                               const storage& stored,
                               const std::shared_ptr<const store::keyring>& keys, role played)
    : containers_{sandboxes::start_hub(make_backend, played.leads)},
      core_{system,
            std::move(front),
            {.time = std::make_shared<host_time>(),
             .random_bits = random_bits,
             .on_fatal = std::move(played.on_fatal),
             .remover = hooks_,
             .webhooks = hooks_,
             .engine = containers_,
             .keys = keys,
             .leads = std::move(played.leads),
             .on_flushed = std::move(played.on_flushed)},
            settings,
            std::move(rules),
            stored} {}

hosted_service::~hosted_service() {
  hooks_->stop();
  containers_->stop();
}

bool hosted_service::shut_down() {
  constexpr int max_stalled_seconds = 5;
  const auto done = std::make_shared<std::promise<void>>();
  auto finished = done->get_future();
  core_.shut_down([done] { done->set_value(); });
  for (int stalled = 0; finished.wait_for(std::chrono::seconds{1}) != std::future_status::ready;) {
    stalled = core_.log_stalled() ? stalled + 1 : 0;
    if (stalled >= max_stalled_seconds)
      return false;
  }
  return true;
}

} // namespace curfew
