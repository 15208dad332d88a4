from strikeband.cli import script

script()
