#include "app/adapters/sandbox/image_jobs.hpp"

#include "app/adapters/sandbox/calls.hpp"
#include "app/posix/transfer.hpp"

#include <fmt/format.h>
#include <re2/re2.h>

namespace curfew::sandboxes {
namespace {

v1::image_page page_of(std::vector<v1::image> all, const v1::list_images& wanted,
                       const std::string& engine) {
  // An image that is being replaced is there twice.
  const auto position = [](const v1::image& one) { return one.name_ + ' ' + one.state; };
  std::erase_if(all, [&](const auto& one) { return position(one) <= wanted.cursor; });
  std::ranges::sort(all, {}, position);
  v1::image_page page{std::move(all)};
  if (const auto most = wanted.limit.value_or(100); page.images.size() > most) {
    page.images.resize(most);
    page.next_cursor = position(page.images.back());
  }
  for (auto& one : page.images)
    one.engine = engine;
  return page;
}

struct archive_source {
  task<std::string> next() {
    if (!streamed)
      co_return std::exchange(content, {});
    if (!socket)
      socket = begin_transfer(*streamed, co_await asio::this_coro::executor);
    auto piece = co_await read_piece(*socket);
    if (piece.empty() && !streamed->is_whole)
      throw problem_error{errors::invalid_field("body", "has broken off")};
    co_return piece;
  }

  std::string content;
  std::shared_ptr<transfer> streamed;
  std::optional<local_socket> socket;
};

/// An engine would unpack anything else to any size, or take an image's files for a root.
void require_plain_root(const std::string& header) {
  constexpr std::size_t magic_at = 257;
  if (header.find("ustar", magic_at) != magic_at)
    throw problem_error{errors::invalid_field("body", "must be a tar archive, and not compressed")};
  if (RE2::FullMatch(
          header.c_str(),
          R"((\./)?(blobs/.*|oci-layout|index\.json|manifest\.json|[0-9a-f]{64}(/.*|\.json|\.tar)))"))
    throw problem_error{errors::invalid_field(
        "body", "is an image, and not a root file system; use curfew snapshots import")};
}

struct root_source {
  task<std::string> next() {
    constexpr std::size_t header_bytes = 512;
    auto piece = co_await archive.next();
    while (taken == 0 && piece.size() < header_bytes) {
      const auto more = co_await archive.next();
      if (more.empty())
        break;
      piece += more;
    }
    if (taken == 0)
      require_plain_root(piece);
    if (taken += piece.size(); taken > wanted.room)
      throw problem_error{wanted.too_large.value()};
    co_return piece;
  }

  archive_source archive;
  const snapshot_import& wanted;
  std::uint64_t taken = 0;
};

task<v1::reply> export_snapshot(backend& engine, snapshot_id id,
                                std::shared_ptr<transfer> streamed) {
  const auto next = co_await engine.export_snapshot(id);
  v1::archive_content gathered;
  std::optional<local_socket> sink;
  for (auto piece = co_await next(); !piece.empty(); piece = co_await next()) {
    if (streamed && !sink)
      sink = begin_transfer(*streamed, co_await asio::this_coro::executor);
    if (sink)
      co_await write_bytes(*sink, piece);
    else if (gathered.content.append(piece).size() > max_file_bytes)
      throw problem_error{errors::file_too_large()};
  }
  co_return gathered;
}

task<v1::reply> serve_snapshot_job(backend& engine, image_job& job) {
  if (const auto* exporting = std::get_if<snapshot_export>(&job.request))
    co_return co_await export_snapshot(engine, exporting->id, job.transfer);
  if (auto* importing = std::get_if<snapshot_import>(&job.request)) {
    root_source root{{std::move(importing->content), job.transfer}, *importing};
    const piece_source next = [&] { return root.next(); };
    const auto bytes = co_await engine.import_snapshot(importing->id, next);
    co_return v1::snapshot{.bytes = bytes};
  }
  const auto& [id, made_by] = std::get<snapshot_removal>(job.request);
  // Only the engine that made it can say that it is gone.
  if (const auto found = co_await engine.describe(); !made_by.empty() && found.identity != made_by)
    throw failure{
        fmt::format(R"(the snapshot is on another engine: "{}" made it, and this is "{}")", made_by,
                    found.identity)};
  co_await engine.remove_snapshot(id);
  co_return v1::done{};
}

} // namespace

task<v1::reply> serve_image_job(backend& engine, std::string name, std::shared_ptr<image_job> job) {
  if (const auto* listing = std::get_if<v1::list_images>(&job->request)) {
    auto all = co_await engine.list_images();
    co_return page_of(std::move(all), *listing, name);
  }
  if (const auto* pulling = std::get_if<v1::pull_image>(&job->request)) {
    if (pulling->username.has_value() != pulling->password.has_value())
      co_return errors::invalid_field("password", "and username go together");
    co_await engine.pull_image(*pulling);
  } else if (auto* importing = std::get_if<v1::import_image>(&job->request)) {
    archive_source archive{std::move(importing->content), job->transfer};
    const piece_source next = [&] { return archive.next(); };
    co_await engine.import_image(importing->name_, next);
  } else if (const auto* removing = std::get_if<v1::remove_image>(&job->request)) {
    co_await engine.remove_image(removing->name_);
  } else {
    co_return co_await serve_snapshot_job(engine, *job);
  }
  co_return v1::done{};
}

} // namespace curfew::sandboxes
