<?xml version="1.0" encoding="UTF-8"?>
<DJ_PLAYLISTS Version="1.0.0">
  <PRODUCT Name="edmevents" Version="0.2.0" Company="" />
  <COLLECTION Entries="1">
    <TRACK TrackID="1" Name="new" Location="file://localhost/Music/new.mp3" TotalTime="180" AverageBpm="120.00" edmevents="1 0bde44a4 21262227 2817d584 3c3aef4b 5a4f2254 5fd37d5f 6537e035 6aab4012 81a061f2 82aaf22f 8b1be861 92490871 b64b3337 bc288ad8 bf6b7fe7 ce41d692 f14aac56">
      <TEMPO Inizio="0.000" Bpm="120.00" Metro="4/4" Battito="4" />
      <POSITION_MARK Name="Build 1" Type="0" Start="48.500" Num="0" Red="255" Green="140" Blue="0" />
      <POSITION_MARK Name="Drop 1" Type="0" Start="64.500" Num="1" Red="230" Green="40" Blue="40" />
      <POSITION_MARK Name="Break 1" Type="0" Start="96.500" Num="2" Red="0" Green="200" Blue="170" />
      <POSITION_MARK Name="Drop 2" Type="0" Start="128.500" Num="3" Red="230" Green="40" Blue="40" />
      <POSITION_MARK Name="Build 1" Type="0" Start="48.500" Num="-1" Red="255" Green="140" Blue="0" />
      <POSITION_MARK Name="Drop 1" Type="0" Start="64.500" Num="-1" Red="230" Green="40" Blue="40" />
      <POSITION_MARK Name="Break 1" Type="0" Start="96.500" Num="-1" Red="0" Green="200" Blue="170" />
      <POSITION_MARK Name="Drop 2" Type="0" Start="128.500" Num="-1" Red="230" Green="40" Blue="40" />
    </TRACK>
  </COLLECTION>
  <PLAYLISTS>
    <NODE Type="0" Name="ROOT" Count="1">
      <NODE Name="edmevents" Type="1" KeyType="0" Entries="1">
        <TRACK Key="1" />
      </NODE>
    </NODE>
  </PLAYLISTS>
</DJ_PLAYLISTS>
<!-- written by edmevents, stamp 1: 90873a9671598b90 -->
