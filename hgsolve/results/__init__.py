"""Result files: writing them safely, reading them, and what is computed from them."""
