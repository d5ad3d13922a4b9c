// Relay.exe URL OPTIONS: as relay.py, for the C# client. The option `frame` is the seconds between polls.
using System;
using System.Globalization;
using System.IO;
using System.Threading;
using BciStream;

static class Relay
{
    static Client client;

    static void Main(string[] arguments)
    {
        // Numbers must keep their point where the player's language writes a comma.
        CultureInfo.DefaultThreadCurrentCulture = CultureInfo.CurrentCulture = new CultureInfo("de-DE");
        var options = new BciEvent(arguments[1]);
        client = new Client(arguments[0], options.Text("token"), options.Number("timeout").Value);
        new Thread(() => { for (string line; (line = Console.ReadLine()) != null;) Obey(new BciEvent(line)); }).Start();
        while (true)
        {
            foreach (var e in client.Poll()) Show(e.Type, e.Json);
            Thread.Sleep(TimeSpan.FromSeconds(options.Number("frame") ?? 0.02));
        }
    }

    static async void Obey(BciEvent cue)
    {
        try
        {
            if (cue["decide"] != null)
                Show("decided", (await client.Decide(cue.Text("target"), cue.Number("time"), cue.Number("timeout").Value)).Json);
            else if (!client.Cue(cue.Text("target"), cue.Number("time")))
                Show("unsent", "{\"cue\":null}");
        }
        catch (Exception error)
        {
            var name = error is TimeoutException ? "Timeout" : error is IOException ? "Connection" : error is ArgumentException ? "Value" : "Other";
            Show("failed", $"{{\"name\":\"{name}Error\",\"reason\":{JsonText.Quote(error.Message)}}}");
        }
    }

    static void Show(string type, string json) => Console.WriteLine(
        $"{json.Substring(0, json.Length - 1)},\"type\":\"{type}\",\"now\":{Number(client.Now())},\"steering\":{Number(client.Steering)}}}");

    static string Number(double? value) => value?.ToString("G17", CultureInfo.InvariantCulture) ?? "null";
}
