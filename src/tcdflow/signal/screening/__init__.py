"""Lost signal, spikes, dropouts and the direction of flow, found before any beat is sought."""
