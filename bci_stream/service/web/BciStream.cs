// A client for bci-stream that reconnects by itself, for Unity, Godot and other C# programs. See docs/games.md.
// It needs only .NET Standard 2.0. It works on threads of its own, and never calls into your code.
//
//     var bci = new BciStream.Client("http://127.0.0.1:8000");
//     foreach (var e in bci.Poll())  // each frame
//         if (e.Type == "decision") Steer(e.Label);  // "left", "right" or null

#if NET5_0_OR_GREATER
#pragma warning disable SYSLIB0014 // HttpClient would need another assembly under Mono
#endif

using System;
using System.Collections.Generic;
using System.Diagnostics;
using System.Globalization;
using System.IO;
using System.Linq;
using System.Net;
using System.Net.WebSockets;
using System.Text;
using System.Text.RegularExpressions;
using System.Threading;
using System.Threading.Tasks;

namespace BciStream
{
    /// <summary>One of the service's events, or one of the client's own four types.</summary>
    /// <remarks>
    /// "live": decisions can come. "stop": they cannot for now, and Reason says why.
    /// "replayed": a decision that was missed while disconnected or held up. It is history: do not act on it.
    /// "refused": the token, address or certificate is wrong, and the client has given up.
    /// </remarks>
    public sealed class BciEvent
    {
        readonly Dictionary<string, object> fields;
        internal readonly double Heard = Client.Seconds();

        public BciEvent(string json)
        {
            fields = JsonText.Read(Json = json) as Dictionary<string, object> ?? new Dictionary<string, object>();
            Type = true.Equals(this["replayed"]) ? "replayed" : Text("type");
        }

        /// <summary>The message as it came.</summary>
        public string Json { get; }
        public string Type { get; internal set; }
        /// <summary>"left", "right", or null if no decision could be made.</summary>
        public string Label => Text("label");
        public string Reason => Text("reason");

        /// <summary>Any field, such as "cue_id" or "probabilities.left". Null if there is none.</summary>
        public object this[string path] =>
            path.Split('.').Aggregate((object)fields, (parent, name) =>
            {
                object child = null;
                (parent as Dictionary<string, object>)?.TryGetValue(name, out child);
                return child;
            });

        public string Text(string path) => this[path] as string;
        public double? Number(string path) => this[path] as double?;
    }

    /// <summary>Any thread may use it. Dispose of it when the game ends.</summary>
    public sealed class Client : IDisposable
    {
        const double RetrySeconds = 0.5, OpenSeconds = 5;
        const int ClockReadings = 20, MostUnread = 10000;
        static readonly string[] Fleeting = { "steering", "control", "command", "progress" };

        readonly Uri url;
        readonly string token;
        readonly double timeout;
        readonly CancellationTokenSource closing = new CancellationTokenSource();
        readonly SemaphoreSlim sending = new SemaphoreSlim(1);
        readonly TaskCompletionSource<BciEvent> begun = NewAnswer(); // it has been live, or never will be
        readonly object gate = new object(); // guards all that follows
        readonly Queue<BciEvent> events = new Queue<BciEvent>();
        readonly Queue<double> offsets = new Queue<double>(); // the service's clock minus ours
        readonly List<Turn> turns = new List<Turn>();
        ClientWebSocket socket;
        string instance, reason = ""; // why it is not live; null while it is
        double seq, heard;
        double? steering;
        BciEvent status;

        /// <param name="token">By default, the environment's BCI_STREAM_TOKEN.</param>
        /// <param name="timeout">The silence, in seconds, that counts as a lost service.</param>
        public Client(string url = "http://127.0.0.1:8000", string token = null, double timeout = 1.5)
        {
            Uri given;
            var address = Regex.Replace(url.Contains("://") ? url : "ws://" + url, "^(?i)http", "ws");
            if (!Regex.IsMatch(address, "^(?i)wss?:") || !Uri.TryCreate(address, UriKind.Absolute, out given))
                throw new ArgumentException("Give the service's address, such as http://127.0.0.1:8000.");
            var path = Regex.Replace(given.AbsolutePath, "(/v1/events)?/*$", "");
            this.url = new Uri($"{given.Scheme}://{given.Authority}{path}/v1/events");
            var pasted = Uri.UnescapeDataString(Regex.Match(given.Query, "[?&]token=([^&]*)").Groups[1].Value);
            this.token = new[] { token, pasted, Environment.GetEnvironmentVariable("BCI_STREAM_TOKEN") }
                .FirstOrDefault(each => !string.IsNullOrWhiteSpace(each))?.Trim();
            if (this.token != null && !Regex.IsMatch(this.token, "^[!-~]+$"))
                throw new ArgumentException("A token is made of letters, digits and . _ ~ + / = -");
            this.timeout = timeout;
            Task.Run(() => StayConnected());
        }

        /// <summary>True while heartbeats come and EEG is streaming.</summary>
        public bool Live { get { lock (gate) return reason == null && Seconds() - heard <= timeout; } }
        /// <summary>The latest "hello" or "status". Its field "simulated" says whether the EEG is.</summary>
        public BciEvent Status { get { lock (gate) return status; } }
        /// <summary>The latest steering value, from -1 (left) to 1 (right). Null while there is none to act on.</summary>
        public double? Steering { get { lock (gate) return Live ? steering : null; } }

        /// <summary>The service's clock in seconds. Null before it has answered.</summary>
        public double? Now()
        {
            // Delay only ever makes a reading too early, so the largest is the best.
            lock (gate) return offsets.Count > 0 ? Seconds() + offsets.Max() : (double?)null;
        }

        /// <summary>The events that have come, without waiting. Call it each frame, on the game's thread.</summary>
        /// <remarks>What waited longer than the timeout, as in a paused game, is "replayed" or left out.</remarks>
        public List<BciEvent> Poll()
        {
            lock (gate)
            {
                var oldest = Seconds() - timeout;
                var found = events.Where(e => e.Heard >= oldest || !Fleeting.Contains(e.Type)).ToList();
                foreach (var e in found.Where(e => e.Heard < oldest && e.Type == "decision")) e.Type = "replayed";
                events.Clear();
                return found;
            }
        }

        /// <summary>Start a trial. False if there is no connection: a cue is never kept for later.</summary>
        public bool Cue(string target = null, double? time = null) => Send(target, time, null);

        /// <summary>Start a trial, and give its decision. A new client first waits until the service is live.</summary>
        /// <exception cref="TimeoutException">No decision came in <c>timeout</c> seconds.</exception>
        /// <exception cref="IOException">There is no connection, or it was lost.</exception>
        /// <exception cref="ArgumentException">The service refused the cue.</exception>
        public async Task<BciEvent> Decide(string target = null, double? time = null, double timeout = 10)
        {
            var turn = new Turn();
            var deadline = Seconds() + timeout;
            try
            {
                await Within(timeout, begun.Task).ConfigureAwait(false);
                lock (gate) turns.Add(turn);
                if (!Send(target, time, turn.Id))
                {
                    // Not at once, or a loop of retries would freeze the game.
                    await Task.Delay(TimeSpan.FromSeconds(RetrySeconds)).ConfigureAwait(false);
                    lock (gate) throw new IOException(reason ?? "There is no connection.");
                }
                await Within(deadline - Seconds(), turn.Answer.Task).ConfigureAwait(false);
                return turn.Answer.Task.Result;
            }
            catch (TimeoutException)
            {
                lock (gate) throw new TimeoutException($"No decision came in {timeout} s. {reason}".Trim());
            }
            finally
            {
                lock (gate) turns.Remove(turn);
            }
        }

        public void Dispose()
        {
            closing.Cancel();
            Lose("The client is closed.");
            begun.TrySetResult(null);
        }

        internal static double Seconds() => Stopwatch.GetTimestamp() / (double)Stopwatch.Frequency;

        async Task StayConnected()
        {
            while (!closing.IsCancellationRequested)
            {
                var opened = new ClientWebSocket();
                var connected = await Open(opened);
                var refusal = connected ? null : await WhyRefused();
                Lose(refusal ?? (connected ? await Listen(opened) : $"Waiting for bci-stream at {url}."));
                opened.Abort();
                opened.Dispose();
                if (refusal != null)
                {
                    lock (gate) Emit(Own("refused", refusal));
                    begun.TrySetResult(null);
                    return;
                }
                await Task.Delay(TimeSpan.FromSeconds(RetrySeconds));
            }
        }

        async Task<bool> Open(ClientWebSocket opened)
        {
            try
            {
                if (token != null) opened.Options.SetRequestHeader("Authorization", "Bearer " + token);
                if (url.IsLoopback) opened.Options.Proxy = null;
                var resume = instance == null ? "" : $"?since={(long)seq}&instance={Uri.EscapeDataString(instance)}";
                await Within(OpenSeconds, opened.ConnectAsync(new Uri(url + resume), closing.Token));
                lock (gate) socket = opened;
                return true;
            }
            catch (Exception) // each runtime has its own kinds
            {
                return false;
            }
        }

        /// <summary>Returns why it ended.</summary>
        async Task<string> Listen(ClientWebSocket opened)
        {
            var buffer = new ArraySegment<byte>(new byte[16384]);
            var message = new MemoryStream();
            lock (gate) heard = Seconds();
            try
            {
                while (true)
                {
                    var receiving = opened.ReceiveAsync(buffer, closing.Token);
                    await Within(timeout, receiving);
                    // If this program was the one held up, what waits in the socket is too old to act on.
                    if (Seconds() - heard > timeout) throw new TimeoutException();
                    var part = receiving.Result;
                    if (part.MessageType == WebSocketMessageType.Close) throw new EndOfStreamException();
                    message.Write(buffer.Array, 0, part.Count);
                    if (!part.EndOfMessage) continue;
                    Receive(new BciEvent(Encoding.UTF8.GetString(message.ToArray())));
                    message.SetLength(0);
                }
            }
            catch (TimeoutException)
            {
                return "The heartbeat stopped.";
            }
            catch (Exception)
            {
                var said = opened.CloseStatusDescription;
                return string.IsNullOrEmpty(said) ? "The connection to bci-stream was lost." : said;
            }
        }

        void Receive(BciEvent e)
        {
            lock (gate)
            {
                if (closing.IsCancellationRequested) return;
                heard = e.Heard;
                seq = e.Number("seq") ?? seq;
                if (e.Type == "hello")
                {
                    instance = e.Text("instance");
                    offsets.Clear();
                }
                if (e.Type == "hello" || e.Type == "heartbeat") offsets.Enqueue(e.Number("time").Value - heard);
                if (offsets.Count > ClockReadings) offsets.Dequeue();
                if (e.Type == "hello" || e.Type == "status")
                {
                    status = e;
                    Become(e.Text("state") == "streaming" ? null : e.Reason ?? $"The service is {e.Text("state")}.");
                }
                if (e.Type == "steering" && reason == null) steering = e.Number("value");
                foreach (var turn in turns) turn.Hear(e);
                Emit(e);
            }
        }

        void Lose(string why)
        {
            lock (gate)
            {
                socket = null;
                // A decision that is replayed later would be too old to act on.
                foreach (var turn in turns) turn.Answer.TrySetException(new IOException(why));
                Become(closing.IsCancellationRequested ? "The client is closed." : why);
            }
        }

        /// <summary>Live if there is no reason not to be.</summary>
        void Become(string why)
        {
            if (why == reason) return;
            reason = why;
            steering = null;
            if (why == null) begun.TrySetResult(null);
            Emit(Own(why == null ? "live" : "stop", why));
        }

        void Emit(BciEvent e)
        {
            events.Enqueue(e);
            if (events.Count > MostUnread) events.Dequeue();
        }

        bool Send(string target, double? time, string id)
        {
            ClientWebSocket opened;
            lock (gate) opened = socket;
            if (opened == null) return false;
            var when = time?.ToString("G17", CultureInfo.InvariantCulture) ?? "null";
            if (time.HasValue && (double.IsNaN(time.Value) || double.IsInfinity(time.Value)))
                throw new ArgumentException("A cue's time must be a number of seconds.");
            Transmit(opened, $"{{\"type\":\"cue\",\"target\":{JsonText.Quote(target)},\"time\":{when},\"request_id\":{JsonText.Quote(id)}}}");
            return true;
        }

        async void Transmit(ClientWebSocket opened, string text)
        {
            await sending.WaitAsync().ConfigureAwait(false); // a socket takes one message at a time
            try
            {
                var bytes = new ArraySegment<byte>(Encoding.UTF8.GetBytes(text));
                await opened.SendAsync(bytes, WebSocketMessageType.Text, true, closing.Token).ConfigureAwait(false);
            }
            catch (Exception)
            {
                // The connection has gone, and Listen reports that.
            }
            finally
            {
                sending.Release();
            }
        }

        /// <summary>A WebSocket does not say why it failed, so ask /health. Null if the service is only away.</summary>
        async Task<string> WhyRefused()
        {
            try
            {
                var request = WebRequest.Create(new Uri(new Uri("http" + url.AbsoluteUri.Substring(2)), "../health"));
                if (token != null) request.Headers["Authorization"] = "Bearer " + token;
                if (url.IsLoopback) request.Proxy = null;
                var asking = request.GetResponseAsync();
                try { await Within(OpenSeconds, asking); }
                catch (TimeoutException) { request.Abort(); throw; }
                using (var response = asking.Result)
                using (var reader = new StreamReader(response.GetResponseStream()))
                {
                    var health = new BciEvent(reader.ReadToEnd());
                    var onlyState = health["state"] != null && health.Type == null;
                    return onlyState ? "bci-stream needs a token, and this one is missing or wrong." : null;
                }
            }
            catch (WebException error) when (error.Status == WebExceptionStatus.TrustFailure)
            {
                return "The certificate of bci-stream is not trusted.";
            }
            catch (WebException error) when (error.Response != null)
            {
                using (var response = (HttpWebResponse)error.Response)
                {
                    var code = (int)response.StatusCode;
                    if (code >= 500 || code == 429) return null;
                    return $"bci-stream refuses this client (HTTP {code}). Check the address, and the service's --allow-host.";
                }
            }
            catch (Exception)
            {
                return null;
            }
        }

        /// <summary>Await a task, or throw a TimeoutException. Not every runtime can cancel a socket's tasks.</summary>
        static async Task Within(double seconds, Task task)
        {
            using (var done = new CancellationTokenSource())
            {
                var delay = Task.Delay((int)Math.Max(0, Math.Min(seconds * 1000, int.MaxValue)), done.Token);
                if (await Task.WhenAny(task, delay).ConfigureAwait(false) != task) throw new TimeoutException();
                done.Cancel();
                await task.ConfigureAwait(false);
            }
        }

        static BciEvent Own(string type, string why) =>
            new BciEvent($"{{\"type\":\"{type}\",\"reason\":{JsonText.Quote(why)}}}");

        static TaskCompletionSource<BciEvent> NewAnswer() =>
            new TaskCompletionSource<BciEvent>(TaskCreationOptions.RunContinuationsAsynchronously);

        /// <summary>A call of Decide that waits. The service repeats Id in the cue that it makes for it.</summary>
        sealed class Turn
        {
            public readonly string Id = Guid.NewGuid().ToString("N");
            public readonly TaskCompletionSource<BciEvent> Answer = NewAnswer();
            double? cueId;

            public void Hear(BciEvent e)
            {
                var ours = e.Text("request_id") == Id;
                if (e.Type == "cue" && ours) cueId = e.Number("cue_id");
                if (e.Type == "error" && ours) Answer.TrySetException(new ArgumentException(e.Reason));
                if (e.Type == "decision" && e.Number("cue_id") == cueId) Answer.TrySetResult(new BciEvent(e.Json));
            }
        }
    }

    /// <summary>Just enough JSON, since Unity and Godot share no library for it.</summary>
    static class JsonText
    {
        // A string, a bracket or a bare word. Commas and colons say nothing that the order does not.
        static readonly Regex Token = new Regex(@"""(?:[^""\\]|\\.)*""|[\[\]{}]|[^\s\[\]{},:""]+");

        public static string Quote(string text) =>
            text == null ? "null" : '"' + Regex.Replace(text, @"[""\\\x00-\x1f]", c => $"\\u{(int)c.Value[0]:x4}") + '"';

        /// <summary>Dictionaries, lists, strings, doubles, bools and nulls.</summary>
        public static object Read(string json) =>
            Read(new Queue<string>(Token.Matches(json).Cast<Match>().Select(match => match.Value)));

        static object Read(Queue<string> tokens)
        {
            var token = tokens.Dequeue();
            switch (token)
            {
                case "{":
                    var fields = new Dictionary<string, object>();
                    while (tokens.Peek() != "}") fields[(string)Read(tokens)] = Read(tokens);
                    tokens.Dequeue();
                    return fields;
                case "[":
                    var items = new List<object>();
                    while (tokens.Peek() != "]") items.Add(Read(tokens));
                    tokens.Dequeue();
                    return items;
                case "null": return null;
                case "true": return true;
                case "false": return false;
            }
            // JSON's escapes are a subset of a regular expression's.
            if (token[0] == '"') return Regex.Unescape(token.Substring(1, token.Length - 2));
            return double.Parse(token, NumberStyles.Float, CultureInfo.InvariantCulture);
        }
    }
}
