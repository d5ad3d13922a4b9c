"""Move a ball by imagining a hand. Space starts a trial; Escape quits. Needs `pip install pygame`."""

import argparse
import sys

import pygame

import bci_stream

WIDTH, HEIGHT, STEP = 720, 320, 60
PAPER, INK, BLUE = "#14181f", "#e8ecf2", "#5aa9ff"
READY = "Press space, then imagine moving one hand."


class Game:
    def __init__(self):
        self.x = self.goal = WIDTH / 2
        self.lean = 0.0  # the evidence so far, from -1 (left) to 1 (right)
        self.text = "Connecting."

    def handle(self, event):
        match event.type:
            case "live":
                self.text = READY
            case "stop":
                self.goal, self.lean, self.text = self.x, 0.0, f"Paused. {event.reason}"
                print("paused", flush=True)
            case "cue":
                self.text = f"Imagine moving {f'your {event.target}' if event.target else 'one'} hand."
            case "progress" | "control":
                odds = event.probabilities
                self.lean = odds.right - odds.left if odds else 0.0
            case "decision" | "command" if event.label:
                goal = self.goal + (STEP if event.label == "right" else -STEP)
                self.goal, self.lean = min(max(goal, STEP), WIDTH - STEP), 0.0
                self.text = f"{event.label.capitalize()}. {READY}"
                print(f"{event.label} to {self.goal:.0f}", flush=True)
            case "decision":
                self.lean, self.text = 0.0, f"No decision: {event.reason}"

    def draw(self, screen, font):
        self.x += (self.goal - self.x) * 0.15
        screen.fill(PAPER)
        text = font.render(self.text, True, INK)
        screen.blit(text, (max((WIDTH - text.get_width()) / 2, 10), 40))
        pygame.draw.circle(screen, BLUE, (self.x, 170), 26)
        pygame.draw.line(screen, BLUE, (WIDTH / 2, 270), (WIDTH / 2 + 200 * self.lean, 270), 10)
        pygame.draw.line(screen, INK, (WIDTH / 2, 256), (WIDTH / 2, 284), 2)


def play(client):
    screen, font = pygame.display.set_mode((WIDTH, HEIGHT)), pygame.font.Font(None, 26)
    game, clock = Game(), pygame.time.Clock()
    while True:
        for event in pygame.event.get():
            key = event.key if event.type == pygame.KEYDOWN else None
            if event.type == pygame.QUIT or key == pygame.K_ESCAPE:
                return
            if key == pygame.K_SPACE and client.live:
                client.cue()
        for event in client.poll():  # never waits
            game.handle(event)
        game.draw(screen, font)
        pygame.display.flip()
        clock.tick(60)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000", help="default: %(default)s")
    url = parser.parse_args().url
    pygame.display.init()
    pygame.font.init()
    pygame.display.set_caption("bci-stream")
    try:
        with bci_stream.Client(url) as client:
            play(client)
    except KeyboardInterrupt:
        pass
    except (PermissionError, ValueError) as error:
        sys.exit(str(error))
