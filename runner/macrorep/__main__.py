from macrorep.cli import launch

launch()
