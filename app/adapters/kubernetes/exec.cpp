#include "app/adapters/kubernetes/exec.hpp"

#include "app/adapters/http/outgoing.hpp"
#include "app/adapters/kubernetes/manifest.hpp"
#include "app/adapters/kubernetes/websocket.hpp"
#include "messages/base64.hpp"

#include <boost/json/parse.hpp>
#include <openssl/rand.h>

namespace curfew::kubernetes {
namespace {

template <std::size_t Count>
std::array<char, Count> unpredictable() {
  std::array<char, Count> bytes{};
  RAND_bytes(reinterpret_cast<unsigned char*>(bytes.data()), Count);
  return bytes;
}

class exec_streams final : public sandboxes::http_exchange {
public:
  using http_exchange::http_exchange;

  task<std::string> read() override {
    auto output = co_await next_output();
    if (output.empty())
      throw failure{"the cluster has ended the stream to the sandbox" + complaint()};
    co_return output;
  }

  /// A pong goes with the next bytes, since only one write may be open.
  task<> write(std::string_view bytes) override {
    std::string frames;
    if (const auto ping = std::exchange(channels_.ping, std::nullopt))
      frames = websocket_frame(opcode::pong, *ping, unpredictable<4>());
    frames +=
        websocket_frame(opcode::binary, std::string(1, '\0').append(bytes), unpredictable<4>());
    co_await transport_->write(frames);
  }

  task<> await_success() {
    expect_progress();
    for (auto output = co_await next_output(); !output.empty();)
      output = co_await next_output();
    if (text_at(status(), "/status") != "Success")
      throw failure{"the guest has not done its work in the pod" + complaint()};
  }

private:
  /// Empty at the end.
  task<std::string> next_output() {
    for (;;) {
      if (auto output = channels_.take(input_); !output.empty() || channels_.is_closed)
        co_return output;
      try {
        const auto piece = co_await transport_->read();
        channels_.is_closed = piece.empty();
        input_ += piece;
      } catch (const boost::system::system_error&) {
        channels_.is_closed = true;
      }
    }
  }

  [[nodiscard]] boost::json::value status() const {
    boost::json::error_code not_json;
    return boost::json::parse(channels_.status, not_json);
  }

  [[nodiscard]] std::string complaint() const {
    const auto words = channels_.errors.empty() ? text_at(status(), "/message") : channels_.errors;
    return words.empty() ? "" : ": " + words;
  }

  channel_reader channels_;
};

/// The API server passes version 4 through to the node, and would translate version 5.
task<std::unique_ptr<exec_streams>> exec(api& server, std::string pod,
                                         std::vector<std::string> arguments, bool has_input) {
  request wanted{"GET", server.pods(fmt::format(
                            "/{}/exec?container={}&stdin={}&stdout=true&stderr=true&command={}",
                            pod, container_name, has_input, http::escaped(guest::pod_program)))};
  for (const auto& word : arguments)
    wanted.path += "&command=" + http::escaped(word);
  const auto key = unpredictable<16>();
  wanted.headers = fmt::format("Upgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
                               "Sec-WebSocket-Protocol: v4.channel.k8s.io\r\n"
                               "Sec-WebSocket-Key: {}\r\n",
                               to_base64({key.data(), key.size()}));
  std::unique_ptr<exec_streams> open;
  const auto answer = co_await server.call(std::move(wanted), sandboxes::sequel::upgrade, open);
  if (answer.require_success("reach the guest").head.status != 101)
    throw failure{"cannot reach the guest: something before the API server takes no WebSocket"};
  co_return open;
}

} // namespace

task<std::unique_ptr<sandboxes::guest_stream>> open_guest(api& server, std::string pod,
                                                          std::vector<std::string> arguments) {
  co_return co_await exec(server, std::move(pod), std::move(arguments), true);
}

task<> run_guest(api& server, std::string pod, std::vector<std::string> arguments) {
  const auto open = co_await exec(server, std::move(pod), std::move(arguments), false);
  co_await open->await_success();
}

} // namespace curfew::kubernetes
