// The calls whose bytes are in the request or the reply if they are few, and else in a `transfer`.

#include "app/adapters/sandbox/calls.hpp"
#include "app/posix/transfer.hpp"

#include <boost/asio/local/connect_pair.hpp>

namespace curfew::sandboxes {
namespace {

/// Returns the bytes, unless there are more than `at_once` and a transfer has taken them.
task<std::string> download(call_context& call, channel& source, std::size_t at_once) {
  const auto most = call.job.transfer ? at_once : max_file_bytes;
  std::string bytes;
  while (bytes.size() <= most) {
    const auto piece = co_await source.receive();
    if (!piece)
      co_return bytes;
    bytes += *piece;
  }
  if (!call.job.transfer)
    throw problem_error{errors::file_too_large()};
  auto sink = call.begin_transfer(co_await asio::this_coro::executor);
  co_await write_bytes(sink, bytes);
  std::string{}.swap(bytes);
  while (const auto piece = co_await source.receive())
    co_await write_bytes(sink, *piece);
  co_return bytes;
}

/// Returns at the source's end, or once the call is over.
task<> pass_on(local_socket& source, channel& sink) {
  for (bool goes_on = true; goes_on;) {
    auto piece = co_await read_piece(source);
    if (piece.empty())
      break;
    sink.send(std::move(piece), false);
    goes_on = co_await sink.flushed();
  }
}

struct tunnel {
  tunnel(std::shared_ptr<link> guest, std::uint64_t port, duration timeout)
      : inside{std::move(guest), guest::connect_port{port}, timeout} {}

  channel inside;
  std::optional<local_socket> outside;
};

/// A visit may be what has started the sandbox, and with it the server.
task<std::shared_ptr<tunnel>> open_tunnel(sandbox& box, std::uint64_t port) {
  for (;;) {
    const auto guest = co_await box.guest(0);
    const auto open = std::make_shared<tunnel>(guest, port, box.timeout());
    try {
      co_await open->inside.expect();
      co_return open;
    } catch (problem_error& refused) {
      refused.problem.reason = errors::not_listening;
      if (!box.is_starting_up())
        throw;
    }
    co_await pause_for(std::chrono::milliseconds{50});
  }
}

/// The server closes only when it has finished with both directions.
task<> pass_inward(std::shared_ptr<tunnel> open) {
  try {
    co_await pass_on(open->outside.value(), open->inside);
  } catch (const std::exception&) {
    // The other direction meets the same, and reports it.
  }
  open->inside.cancel();
}

task<> pass_outward(tunnel& open) {
  try {
    while (const auto piece = co_await open.inside.receive())
      co_await write_bytes(open.outside.value(), *piece);
  } catch (const boost::system::system_error& error) {
    if (error.code() == asio::error::operation_aborted)
      throw;
  }
}

} // namespace

local_socket begin_transfer(transfer& bytes, const asio::any_io_executor& thread) {
  std::array ends{-1, -1};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    throw problem_error{errors::limit_reached("too many files are open", errors::try_again_soon)};
  bytes.on_begin(descriptor{ends[0]});
  return {thread, asio::local::stream_protocol{}, ends[1]};
}

local_socket call_context::begin_transfer(const asio::any_io_executor& thread) {
  auto ours = sandboxes::begin_transfer(*job.transfer, thread);
  is_under_way = true;
  return ours;
}

task<v1::reply> upload(call_context& call) {
  if (const auto* file = std::get_if<guest::write_file>(&call.job.call);
      file != nullptr && !file->metadata.empty()) {
    co_await call.box.guest(0);
    if (call.box.has_old_guest())
      throw problem_error{lacking_in_old_guest("keeps no metadata of files")};
  }
  const auto sent = co_await call.open();
  auto& sink = *sent;
  if (!call.job.transfer)
    sink.send(std::move(call.job.input).value(), true);
  co_await sink.expect();
  if (const auto& streamed = call.job.transfer) {
    auto source = call.begin_transfer(co_await asio::this_coro::executor);
    co_await pass_on(source, sink);
    if (const bool goes_on = co_await sink.flushed(); goes_on && !streamed->is_whole)
      throw problem_error{errors::invalid_field("body", "has broken off")};
    sink.send({}, true);
    // The guest may yet have to copy it all into the file that it replaces.
    sink.set_timeout(10 * call.box.timeout());
  }
  co_await sink.finish();
  co_return v1::done{};
}

task<v1::reply> serve(call_context& call, const guest::read_file& wanted) {
  const auto sent = co_await call.open();
  auto& reading = *sent;
  const auto file = guest::decode<guest::file_status>(co_await reading.expect());
  const auto length = wanted.length.value_or(UINT64_MAX);
  if (!file.offset && (wanted.offset > 0U || wanted.line > 1U || length < file.size))
    throw problem_error{lacking_in_old_guest("reads only whole files")};
  const auto offset = file.offset.value_or(0);
  const auto size = std::min(file.size - std::min(offset, file.size), length);
  if (size > max_file_bytes && !call.job.transfer)
    throw problem_error{errors::file_too_large()};
  // What is gathered first can still fail with a proper problem.
  v1::file_content result;
  result.content = co_await download(call, reading, size > max_file_bytes ? 0 : max_file_bytes);
  if (wanted.offset || wanted.line || wanted.length)
    std::tie(result.offset, result.size) = std::tie(offset, file.size);
  co_return result;
}

task<v1::reply> serve(call_context& call, const guest::edit_file&) {
  const auto editing = co_await call.open();
  co_return guest::decode<v1::file_edit>(co_await editing->finish());
}

task<v1::reply> serve(call_context& call, const guest::pack&) {
  const auto sent = co_await call.open();
  auto& reading = *sent;
  co_await reading.expect();
  auto content = co_await download(call, reading, std::size_t{1} << 20U);
  co_return v1::archive_content{std::move(content)};
}

task<v1::reply> serve(call_context& call, const guest::connect_port& wanted) {
  const auto thread = co_await asio::this_coro::executor;
  const auto open = co_await open_tunnel(call.box, wanted.port);
  if (!call.job.transfer) {
    open->inside.send(std::move(call.job.input).value(), false);
    auto content = co_await download(call, open->inside, 0);
    co_return v1::file_content{std::move(content)};
  }
  open->inside.set_timeout(std::nullopt);
  open->outside = call.begin_transfer(thread);
  asio::co_spawn(thread, pass_inward(open), asio::detached);
  const std::unique_ptr<tunnel, void (*)(tunnel*)> closing{open.get(), [](tunnel* ended) {
                                                             ended->inside.cancel();
                                                             ended->outside->close();
                                                           }};
  co_await pass_outward(*open);
  co_return v1::file_content{};
}

} // namespace curfew::sandboxes
